// Line charts, in SVG.

import { html, short, svg } from "./dom.js";

export const WIDTH = 460, HEIGHT = 240, LEFT = 58, RIGHT = 14, TOP = 10, BOTTOM = 38;

export const label = (text, x, y, anchor = "middle") => svg("text", { x, y, "text-anchor": anchor }, text);
export const frame = (height, title) => svg("svg", { viewBox: `0 0 ${WIDTH} ${height}`, role: "img", "aria-label": title });
export const extremes = (values) => values.reduce(([a, b], value) => [Math.min(a, value), Math.max(b, value)], [Infinity, -Infinity]);
const key = (...entries) => html("p", { class: "key" }, ...entries);

function axis(values, mostTicks = 7) {
  const [low, high] = extremes(values);
  const span = high - low > 1e-9 * Math.abs(high) ? high - low : Math.abs(high) || 1;
  const decade = 10 ** Math.floor(Math.log10(span / (mostTicks - 1)));
  const step = [1, 2, 5, 10].map((factor) => factor * decade).find((size) => span / size <= mostTicks);
  const first = Math.ceil(low / step), last = Math.floor((low + span) / step);
  const ticks = Array.from({ length: last - first + 1 }, (_, i) => (first + i) * step);
  return { ticks, share: (value) => 0.03 + (0.94 * (value - low)) / span };
}

// Each series is {points, kind, name, line, dots}, with [x, y] points; a third number makes a point a range up to it.
// `band` is a shaded range of y, {low, high, name}.
export function plot(container, { series, band, xLabel, title, height = HEIGHT }) {
  const all = series.flatMap(({ points }) => points);
  const across = axis(all.map(([x]) => x));
  const up = axis([...all.flatMap(([, ...ys]) => ys), ...(band ? [band.low, band.high] : [])], height < HEIGHT ? 4 : 7);
  const x = (value) => LEFT + across.share(value) * (WIDTH - LEFT - RIGHT);
  const y = (value) => height - BOTTOM - up.share(value) * (height - TOP - BOTTOM);

  const chart = frame(height, title);
  for (const tick of up.ticks) {
    const line = svg("line", { class: "gridline", x1: LEFT, x2: WIDTH - RIGHT, y1: y(tick), y2: y(tick) });
    chart.append(line, label(short(tick, 9), LEFT - 6, y(tick) + 4, "end"));
  }
  for (const tick of across.ticks) chart.append(label(short(tick, 6), x(tick), height - BOTTOM + 16));
  chart.append(label(xLabel, (LEFT + WIDTH - RIGHT) / 2, height - 3));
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
