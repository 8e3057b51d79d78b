// A table of numbers as coloured cells, with its colour scale.

import { BOTTOM, extremes, frame, HEIGHT, label, LEFT, RIGHT, WIDTH } from "./chart.js";
import { html, short, svg } from "./dom.js";

const MOST_CELLS = 20_000, MOST_LABELS = 7, ROW_HEIGHT = 26, SCALE_HEIGHT = 34, SCALE_STEPS = 40, LETTER_WIDTH = 6.5;
// A few extreme nodes in the wings of a fitted surface would otherwise leave the rest of it pale.
const FULL_COLOUR_QUANTILE = 0.95, FEW_CELLS = 200;

const tick = (value) => (typeof value === "number" ? short(value, 4) : String(value).slice(0, 10));

// The colours end at `from` and `to`, which fall short of the values' `low` and `high` where those are extreme.
function colours(values, centre) {
  const [low, high] = extremes(values), middle = centre ?? low;
  const sizes = values.map((value) => Math.abs(value - middle)).filter(Boolean).sort((a, b) => a - b);
  const reach = (values.length > FEW_CELLS ? sizes[Math.floor(FULL_COLOUR_QUANTILE * sizes.length)] : sizes.at(-1)) ?? 1;
  const shade = (value) =>
    ({ class: value < middle ? "below" : "above", "fill-opacity": 0.04 + 0.66 * Math.min(Math.abs(value - middle) / reach, 1) });
  return { low, high, from: Math.max(low, middle - reach), to: Math.min(high, middle + reach), reach, shade };
}

function colourScale({ low, high, from, to, shade }, left, top) {
  const width = (WIDTH - left - RIGHT) / SCALE_STEPS;
  const steps = Array.from({ length: SCALE_STEPS }, (_, i) =>
    svg("rect", { x: left + i * width, y: top, width, height: 10, ...shade(from + ((to - from) * i) / (SCALE_STEPS - 1)) }));
  const end = (shown, furthest, word) => short(shown, 3) + (short(shown, 3) === short(furthest, 3) ? "" : ` and ${word}`);
  const ends = [label(end(from, low, "below"), left, top + 24, "start"), label(end(to, high, "above"), WIDTH - RIGHT, top + 24, "end")];
  return svg("svg", { class: "scale" }, ...steps, ...ends);
}

// `values[row][column]`. The colour runs from `centre`, blue above it and red below; with null, from the least value.
export function heatMap({ values, rows, columns, xLabel, title, centre = 0 }) {
  if (rows.length * columns.length > MOST_CELLS) return html("p", { class: "note" }, `${title}: too many points to draw.`);
  const scale = colours(values.flat(), centre);
  const left = LEFT + 12, cellWidth = (WIDTH - left - RIGHT) / columns.length;
  const cellHeight = Math.min(ROW_HEIGHT, (HEIGHT - BOTTOM) / rows.length), bottom = cellHeight * rows.length;
  const chart = frame(bottom + BOTTOM + SCALE_HEIGHT, title);
  const isLabelled = (index, count, fits) => fits || index % Math.ceil(count / MOST_LABELS) === 0;
  // Every cell has the decimals that give the fullest colour three digits.
  const decimals = Math.min(Math.max(2 - Math.floor(Math.log10(scale.reach)), 0), 8);
  const written = (value) => String(Number(value.toFixed(decimals)));
  const fit = (texts) => texts.every((text) => LETTER_WIDTH * text.length < cellWidth);
  const hasFigures = cellHeight > 14 && fit(values.flat().map(written));
  values.forEach((row, i) => {
    if (isLabelled(i, rows.length, cellHeight > 14)) chart.append(label(tick(rows[i]), left - 6, (i + 0.5) * cellHeight + 4, "end"));
    row.forEach((value, j) => {
      const box = { x: left + j * cellWidth, y: i * cellHeight, width: cellWidth, height: cellHeight };
      const tip = svg("title", {}, `${tick(rows[i])}, ${tick(columns[j])}: ${short(value, 4)}`);
      chart.append(svg("rect", { ...box, ...scale.shade(value) }, tip));
      if (hasFigures) chart.append(svg("text", { class: "cell", x: box.x + cellWidth / 2, y: box.y + cellHeight / 2 + 4 }, written(value)));
    });
  });
  const allFit = fit(columns.map(tick));
  columns.forEach((column, j) => {
    if (isLabelled(j, columns.length, allFit)) chart.append(label(tick(column), left + (j + 0.5) * cellWidth, bottom + 16));
  });
  chart.append(label(xLabel, (left + WIDTH - RIGHT) / 2, bottom + BOTTOM - 5), colourScale(scale, left, bottom + BOTTOM + 4));
  const range = html("small", {}, `${short(scale.low, 3)} to ${short(scale.high, 3)}`);
  return html("div", { class: "heat" }, html("h3", {}, title, range), chart);
}
