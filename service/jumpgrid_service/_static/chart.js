// A line chart in SVG, with linear or logarithmic axes.

import { html, short, svg } from "./dom.js";

const WIDTH = 460, HEIGHT = 270, LEFT = 50, RIGHT = 14, TOP = 10, BOTTOM = 38;

function linearAxis(low, high) {
  const span = high - low > 1e-9 * Math.abs(high) ? high - low : Math.abs(high) || 1;
  const decade = 10 ** Math.floor(Math.log10(span / 6));
  const step = [1, 2, 5, 10].map((factor) => factor * decade).find((size) => span / size <= 7);
  const first = Math.ceil(low / step), last = Math.floor((low + span) / step);
  const ticks = Array.from({ length: last - first + 1 }, (_, i) => (first + i) * step);
  return { ticks, share: (value) => 0.03 + (0.94 * (value - low)) / span };
}

function logAxis(low, high, ticks) {
  const [from, to] = ticks
    ? [Math.log10(low) - 0.05, Math.log10(high) + 0.05]
    : [Math.floor(Math.log10(low) - 0.05), Math.ceil(Math.log10(high) + 0.05)];
  const decades = () => Array.from({ length: to - from + 1 }, (_, i) => 10 ** (from + i));
  return { ticks: ticks ?? decades(), share: (value) => (Math.log10(value) - from) / (to - from) };
}

export function note(container, text) {
  container.replaceChildren(html("p", { class: "note" }, text));
}

// `points` and `dots` are [x, y] pairs; `guide` is a labelled horizontal line, {y, label}.
export function plot(container, { points, dots = [], guide, xLabel, title, logarithmic = false }) {
  const xs = [...points, ...dots].map(([x]) => x);
  const ys = [...points, ...dots].map(([, y]) => y).concat(guide ? [guide.y] : []);
  const axis = logarithmic ? logAxis : linearAxis;
  const across = axis(Math.min(...xs), Math.max(...xs), [...new Set(xs)]);
  const up = axis(Math.min(...ys, logarithmic ? Infinity : 0), Math.max(...ys));
  const x = (value) => LEFT + across.share(value) * (WIDTH - LEFT - RIGHT);
  const y = (value) => HEIGHT - BOTTOM - up.share(value) * (HEIGHT - TOP - BOTTOM);
  const level = (kind, value) => svg("line", { class: kind, x1: LEFT, x2: WIDTH - RIGHT, y1: y(value), y2: y(value) });
  const label = (text, left, top, anchor) => svg("text", { x: left, y: top, "text-anchor": anchor }, text);

  const chart = svg("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": title });
  for (const tick of up.ticks) chart.append(level("gridline", tick), label(short(tick), LEFT - 8, y(tick) + 4, "end"));
  for (const tick of across.ticks) chart.append(label(short(tick, 6), x(tick), HEIGHT - BOTTOM + 16, "middle"));
  chart.append(label(xLabel, (LEFT + WIDTH - RIGHT) / 2, HEIGHT - 3, "middle"));
  if (guide) chart.append(level("guide", guide.y), label(guide.label, LEFT + 4, y(guide.y) + 13, "start"));
  chart.append(svg("polyline", { class: "series", points: points.map(([a, b]) => `${x(a)},${y(b)}`).join(" ") }));
  for (const [a, b] of dots) {
    chart.append(svg("circle", { class: "dot", cx: x(a), cy: y(b), r: 4 }, svg("title", {}, `${short(a)}: ${short(b)}`)));
  }
  container.replaceChildren(chart);
}
