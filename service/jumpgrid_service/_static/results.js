// Shows a price, its Greeks, its error, its charts and its curl command.

import { plot } from "./chart.js";
import { byId, html, note, percent, short, tableRows } from "./dom.js";
import { heatMap } from "./heatmap.js";

const GREEK_UNITS = {
  delta: "per 1.00 of spot",
  gamma: "per 1.00 of spot, twice",
  theta: "per year",
  vega: "per 1.00 of vol",
  rho: "per 1.00 of rate",
  dividend_rho: "per 1.00 of yield",
  vanna: "delta per 1.00 of vol",
  volga: "vega per 1.00 of vol",
};
const DYNAMICS = {
  sticky_strike: "Each strike keeps its implied vol, so a European has Black's Greeks. Use this to hedge with listed options.",
  sticky_moneyness: "The smile moves with the spot, as is usual in FX. For equities, start from sticky_strike.",
  fixed_surface: "The model's own parameters and surface are held. For the market's Greeks, set the model's smile_dynamics to sticky_strike.",
};
// A fitted surface makes a body of hundreds of kilobytes, which no one can read and no shell will take.
const LONGEST_INLINE_BODY = 4000;

const plusMinus = (error) => (error === undefined ? "" : `± ${short(error, 2)}`);

export function showVerdict(badge, text, isGood) {
  badge.textContent = text;
  badge.classList.toggle("missed", !isGood);
}

export function showResult({ price, greeks, implied_vol: impliedVol, diagnostics }, request) {
  const { converged, error_estimate: error, tolerance, observed_order: order, elapsed_ms: elapsed } = diagnostics;
  const decimals = error > 0 ? Math.min(Math.max(1 - Math.floor(Math.log10(error)), 2), 10) : 6;
  byId("price").textContent = price.toFixed(decimals);
  byId("error-bar").textContent = plusMinus(error);
  showVerdict(byId("converged"), converged ? "converged" : "not converged", converged);
  const facts = [`tolerance ${short(tolerance, 2)}`, `solved in ${elapsed.toFixed(1)} ms`];
  if (order !== null) facts.splice(1, 0, `order ${order.toFixed(1)}`);
  byId("facts").textContent = facts.join(" · ");
  byId("warnings").replaceChildren(...diagnostics.warnings.map(({ message }) => html("li", {}, message)));

  const { model = {}, buckets, implied_vega: impliedVega, ...plain } = greeks;
  const figures = Object.entries({ ...plain, ...model }).map(([name, value]) =>
    [name, short(value, 5), plusMinus(diagnostics.greek_error_estimates[name]), GREEK_UNITS[name] ?? "per 1.00"]);
  if (impliedVol !== null) figures.push(["implied vol", percent(impliedVol), "", "a year"]);
  byId("greeks").replaceChildren(...tableRows(figures));
  byId("dynamics").textContent = DYNAMICS[request.model.smile_dynamics?.trim().toLowerCase() ?? "fixed_surface"];
  showImpliedVega(impliedVega);
  showBudget(diagnostics);
  showConvergence(price, diagnostics);
  showBuckets(buckets, request);
}

function showBudget({ error_budget: budget, error_estimate: error }) {
  const terms = Object.entries(budget).sort(([, a], [, b]) => b - a);
  const rows = terms.map(([name, share]) => [name.replaceAll("_", " "), html("meter", { max: error, value: share }), short(share, 2)]);
  byId("budget").replaceChildren(...tableRows(rows));
}

function showConvergence(price, { levels, error_estimate: error }) {
  const chart = byId("convergence-chart");
  if (levels.length === 0) return note(chart, "This price needed no grid.");
  const points = (name) => levels.filter((level) => level[name] !== null).map((level) => [level.space_steps, level[name]]);
  const series = [
    { points: points("price"), kind: "second", name: "each grid", line: true, dots: 3.5 },
    { points: points("extrapolated_price"), name: "extrapolated", line: true, dots: 3.5 },
  ];
  const band = { low: price - error, high: price + error, name: "price ± error estimate" };
  plot(chart, { series, band, xLabel: "space steps", title: "Convergence" });
}

function showImpliedVega(nodes) {
  byId("vega-card").hidden = nodes === undefined;
  if (nodes === undefined) return;
  const { moneyness, times, values } = nodes, sum = values.flat().reduce((a, b) => a + b);
  const expiry = (years) => (years < 1 && short(12 * years, 3).length < 3 ? `${short(12 * years, 3)}M` : `${short(years, 3)}Y`);
  const axes = { rows: times.map(expiry), columns: moneyness.map((each) => `${short(100 * each, 4)}%`) };
  const title = `${short(sum, 4)} in all, per 1.00 of vol`;
  byId("implied-vega").replaceChildren(heatMap({ values, ...axes, xLabel: "strike over spot across, expiry down", title }));
}

function showBuckets(buckets, { market, model: { diffusion } }) {
  byId("buckets-card").hidden = buckets === undefined;
  const maps = Object.entries(buckets ?? {}).map(([name, values]) => {
    const title = `${name}, per 1.00`;
    if (Array.isArray(values[0])) {
      const { spots, times } = diffusion.leverage ?? diffusion;
      return heatMap({ values, rows: times, columns: spots, xLabel: "spot across, time down", title });
    }
    const columns = market[name].times ?? market[name].map(({ time }) => time);
    return heatMap({ values: [values], rows: [""], columns, xLabel: "time", title });
  });
  if (maps.length > 0) byId("buckets").replaceChildren(...maps);
  else note(byId("buckets"), "Buckets need a curve, dividends or a surface.");
}

export function showCommand(body, needsToken) {
  const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  const token = needsToken ? ' -H "Authorization: Bearer $JUMPGRID_TOKEN"' : "";
  const address = quoted(new URL("price", document.baseURI).href);
  const isInline = body.length <= LONGEST_INLINE_BODY;
  byId("curl-file").hidden = isInline;
  byId("curl").textContent = `curl ${address}${token} \\\n  -H 'Content-Type: application/json' -d ${isInline ? quoted(body) : "@request.json"}`;
}
