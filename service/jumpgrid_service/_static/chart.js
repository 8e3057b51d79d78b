// Line charts and heat maps, in SVG.

import { html, short, svg } from "./dom.js";

const WIDTH = 460, HEIGHT = 240, LEFT = 58, RIGHT = 14, TOP = 10, BOTTOM = 38;
const MOST_CELLS = 20_000, MOST_LABELS = 7, ROW_HEIGHT = 26;
// A few extreme nodes in the wings of a fitted surface would otherwise leave the rest of it pale.
const FULL_COLOUR_QUANTILE = 0.95;

const label = (text, x, y, anchor = "middle") => svg("text", { x, y, "text-anchor": anchor }, text);
const frame = (height, title) => svg("svg", { viewBox: `0 0 ${WIDTH} ${height}`, role: "img", "aria-label": title });
const extremes = (values) => values.reduce(([a, b], value) => [Math.min(a, value), Math.max(b, value)], [Infinity, -Infinity]);
const key = (...entries) => html("p", { class: "key" }, ...entries);

function axis(values) {
  const [low, high] = extremes(values);
  const span = high - low > 1e-9 * Math.abs(high) ? high - low : Math.abs(high) || 1;
  const decade = 10 ** Math.floor(Math.log10(span / 6));
  const step = [1, 2, 5, 10].map((factor) => factor * decade).find((size) => span / size <= 7);
  const first = Math.ceil(low / step), last = Math.floor((low + span) / step);
  const ticks = Array.from({ length: last - first + 1 }, (_, i) => (first + i) * step);
  return { ticks, share: (value) => 0.03 + (0.94 * (value - low)) / span };
}

// Each series is {points, kind, name, line, dots}, with [x, y] points; a third number makes a point a range up to it.
// `band` is a shaded range of y, {low, high, name}.
export function plot(container, { series, band, xLabel, title }) {
  const all = series.flatMap(({ points }) => points);
  const across = axis(all.map(([x]) => x));
  const up = axis([...all.flatMap(([, ...ys]) => ys), ...(band ? [band.low, band.high] : [])]);
  const x = (value) => LEFT + across.share(value) * (WIDTH - LEFT - RIGHT);
  const y = (value) => HEIGHT - BOTTOM - up.share(value) * (HEIGHT - TOP - BOTTOM);

  const chart = frame(HEIGHT, title);
  for (const tick of up.ticks) {
    const line = svg("line", { class: "gridline", x1: LEFT, x2: WIDTH - RIGHT, y1: y(tick), y2: y(tick) });
    chart.append(line, label(short(tick, 9), LEFT - 6, y(tick) + 4, "end"));
  }
  for (const tick of across.ticks) chart.append(label(short(tick, 6), x(tick), HEIGHT - BOTTOM + 16));
  chart.append(label(xLabel, (LEFT + WIDTH - RIGHT) / 2, HEIGHT - 3));
  if (band) {
    const box = { x: LEFT, y: y(band.high), width: WIDTH - LEFT - RIGHT, height: y(band.low) - y(band.high) || 0.1 };
    chart.append(svg("rect", { class: "band", ...box }));
  }
  for (const { points, kind = "main", line = false, dots = 0 } of series) {
    const group = svg("g", { class: kind });
    if (line) group.append(svg("polyline", { points: points.map(([a, b]) => `${x(a)},${y(b)}`).join(" ") }));
    for (const [a, b, top] of points) {
      const tip = svg("title", {}, `${short(a)}: ${short(b, 9)}${top === undefined ? "" : ` to ${short(top)}`}`);
      if (top !== undefined) group.append(svg("line", { x1: x(a), x2: x(a), y1: y(b), y2: y(top) }, tip));
      else if (dots) group.append(svg("circle", { cx: x(a), cy: y(b), r: dots }, tip));
    }
    chart.append(group);
  }
  const named = [...series.filter(({ name, points }) => name && points.length > 0), ...(band ? [{ ...band, kind: "band" }] : [])];
  container.replaceChildren(chart, key(...named.map(({ name, kind = "main" }) => html("span", { class: kind }, name))));
}

// `values[row][column]`. The colour runs from `centre`: blue above it and red below.
export function heatMap({ values, rows, columns, xLabel, title, centre = 0 }) {
  if (rows.length * columns.length > MOST_CELLS) return html("p", { class: "note" }, `${title}: too many points to draw.`);
  const [low, high] = extremes(values.flat());
  const sizes = values.flat().map((value) => Math.abs(value - centre)).filter(Boolean).sort((a, b) => a - b);
  const reach = sizes[Math.floor(FULL_COLOUR_QUANTILE * sizes.length)] ?? 1;
  const left = LEFT + 12, cellWidth = (WIDTH - left - RIGHT) / columns.length;
  const cellHeight = Math.min(ROW_HEIGHT, (HEIGHT - BOTTOM) / rows.length), bottom = cellHeight * rows.length;
  const chart = frame(bottom + BOTTOM, title);
  const tick = (value) => (typeof value === "number" ? short(value, 4) : String(value).slice(0, 10));
  const isLabelled = (index, count) => index % Math.ceil(count / MOST_LABELS) === 0;
  values.forEach((row, i) => {
    if (isLabelled(i, rows.length)) chart.append(label(tick(rows[i]), left - 6, (i + 0.5) * cellHeight + 4, "end"));
    row.forEach((value, j) => {
      const box = { x: left + j * cellWidth, y: i * cellHeight, width: cellWidth, height: cellHeight };
      const shade = { class: value < centre ? "below" : "above", "fill-opacity": 0.04 + 0.66 * Math.min(Math.abs(value - centre) / reach, 1) };
      chart.append(svg("rect", { ...box, ...shade }, svg("title", {}, `${tick(rows[i])}, ${tick(columns[j])}: ${short(value, 4)}`)));
      if (cellWidth > 44 && cellHeight > 14) {
        chart.append(svg("text", { class: "cell", x: box.x + cellWidth / 2, y: box.y + cellHeight / 2 + 4 }, short(value, 3)));
      }
    });
  });
  columns.forEach((column, j) => {
    if (isLabelled(j, columns.length)) chart.append(label(tick(column), left + (j + 0.5) * cellWidth, bottom + 16));
  });
  chart.append(label(xLabel, (left + WIDTH - RIGHT) / 2, bottom + BOTTOM - 5));
  return html("div", { class: "heat" }, html("h3", {}, title, html("small", {}, `${short(low, 3)} to ${short(high, 3)}`)), chart);
}
