// Shows a price, its Greeks, its charts and its curl command.

import { note, plot } from "./chart.js";
import { byId, html, short } from "./dom.js";

export function showResult({ price, greeks, implied_vol: impliedVol, diagnostics }) {
  const { converged, error_estimate: error, tolerance, observed_order: order, elapsed_ms: elapsed } = diagnostics;
  const decimals = error > 0 ? Math.min(Math.max(1 - Math.floor(Math.log10(error)), 2), 10) : 6;
  byId("price").textContent = price.toFixed(decimals);
  byId("error-bar").textContent = `± ${short(error, 2)}`;
  byId("converged").textContent = converged ? "converged" : "not converged";
  byId("converged").classList.toggle("missed", !converged);
  const facts = [`tolerance ${short(tolerance, 2)}`, `solved in ${elapsed.toFixed(1)} ms`];
  if (order !== null) facts.splice(1, 0, `order ${order.toFixed(1)}`);
  byId("facts").textContent = facts.join(" · ");

  const { model = {}, ...plain } = greeks;
  const figures = Object.entries({ ...plain, ...model }).map(([name, value]) => [name, short(value, 4)]);
  if (impliedVol !== null) figures.push(["implied vol", `${(100 * impliedVol).toFixed(2)} %`]);
  byId("greeks").replaceChildren(...figures.map(([name, text]) => html("div", {}, html("dt", {}, name), html("dd", {}, text))));
  byId("warnings").replaceChildren(...diagnostics.warnings.map(({ message }) => html("li", {}, message)));
  showConvergence(price, diagnostics);
}

function showConvergence(price, { levels, error_estimate: error }) {
  const points = levels.map((level) => [level.space_steps, Math.abs(level.price - price)]).filter(([, gap]) => gap > 0);
  const chart = byId("convergence-chart");
  if (points.length === 0) return note(chart, "No grid's price differs from this one.");
  const guide = error > 0 ? { y: error, label: "error bound of the price" } : undefined;
  plot(chart, { points, dots: points, guide, xLabel: "space steps", title: "Convergence", logarithmic: true });
}

// `ladder` holds {spot, result} for each spot that could be priced; `current` is the request's own.
export function showLadder(ladder, current) {
  const curves = { value: (result) => result.price, gamma: (result) => result.greeks.gamma };
  for (const [name, pick] of Object.entries(curves)) {
    const pairs = (rungs) => rungs.map(({ spot, result }) => [spot, pick(result)]);
    const dots = pairs(ladder.filter(({ spot }) => spot === current));
    plot(byId(`${name}-chart`), { points: pairs(ladder), dots, xLabel: "spot", title: `${name} against spot` });
  }
}

export function showNoLadder(reason) {
  for (const name of ["value", "gamma"]) note(byId(`${name}-chart`), reason);
}

export function showCommand(body, needsToken) {
  const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  const token = needsToken ? ' -H "Authorization: Bearer $JUMPGRID_TOKEN"' : "";
  const address = quoted(new URL("price", document.baseURI).href);
  byId("curl").textContent = `curl ${address}${token} \\\n  -H 'Content-Type: application/json' -d ${quoted(body)}`;
}
