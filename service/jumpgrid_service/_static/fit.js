// Shows a calibration: its errors, its parameters, its surface and each expiry's smile.

import { heatMap, plot } from "./chart.js";
import { byId, html, percent, short, tableRows } from "./dom.js";
import { showVerdict } from "./results.js";

const basisPoints = (vol) => `${short(1e4 * vol, 3)} bp`;
const isNumber = (value) => typeof value === "number";

function grouped(values, keyOf) {
  const groups = new Map();
  for (const value of values) {
    const key = keyOf(value);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(value);
  }
  return [...groups];
}

// Each number in `value`, lists aside, with its dotted name.
const parameters = (value, path) =>
  isNumber(value) ? [[path.join("."), short(value, 4)]]
    : value?.constructor === Object ? Object.entries(value).flatMap(([name, each]) => parameters(each, [...path, name]))
    : [];

function smile(quotes) {
  quotes.sort((a, b) => a.strike - b.strike);
  const points = (chosen, ...names) => chosen
    .filter((quote) => names.every((name) => isNumber(quote[name])))
    .map((quote) => [Number(quote.strike), ...names.map((name) => 100 * quote[name])]);
  const lone = quotes.filter((quote) => !isNumber(quote.bid_vol) || !isNumber(quote.ask_vol));
  const series = [
    { points: points(quotes, "bid_vol", "ask_vol"), kind: "spread", name: "bid to ask" },
    { points: points(lone, "quote_vol"), kind: "second", name: "quote", dots: 2.5 },
    { points: points(quotes, "model_vol"), name: "model", line: true },
  ];
  const [{ maturity, years }] = quotes, chart = html("div");
  const title = `Implied vol in %, ${isNumber(maturity) ? "" : `${maturity.slice(0, 10)}, `}${short(years, 3)} years`;
  plot(chart, { series, xLabel: "strike", title });
  return html("figure", { class: "card" }, html("h2", {}, title), chart);
}

export function showFit({ model, quotes, diagnostics }, notes) {
  const used = quotes.filter((quote) => quote.used), share = diagnostics.share_within_spread;
  byId("fit-error").textContent = basisPoints(diagnostics.rms_vol_error);
  showVerdict(byId("fit-converged"), diagnostics.converged);
  byId("fit-facts").textContent = [
    `worst ${basisPoints(diagnostics.max_vol_error)}`,
    ...(isNumber(share) ? [`${percent(share, 0)} within the spread`] : []),
    `${(diagnostics.elapsed_ms / 1000).toFixed(1)} s`,
  ].join(" · ");
  const remarks = [...diagnostics.warnings.map(({ message }) => message), ...notes];
  byId("fit-warnings").replaceChildren(...remarks.map((text) => html("li", {}, text)));
  byId("parameters").replaceChildren(...tableRows(parameters(model, [])));
  const reasons = grouped(quotes.filter((quote) => !quote.used), ({ reason }) => `left out: ${reason.split(":")[0]}`);
  byId("usage").replaceChildren(...tableRows([["used", used], ...reasons].map(([name, some]) => [name, String(some.length)])));

  const { spots, times, vols, values } = model.diffusion.leverage ?? model.diffusion;
  byId("surface-card").hidden = spots === undefined;
  if (spots) {
    const shape = { rows: times, columns: spots, xLabel: "spot across, time down" };
    const map = vols ? { values: vols, title: "local vol" } : { values, title: "leverage", centre: 1 };
    byId("surface").replaceChildren(heatMap({ ...shape, ...map }));
  }
  const expiries = grouped(used, ({ years }) => years).sort(([a], [b]) => a - b);
  byId("smiles").replaceChildren(...expiries.map(([, some]) => smile(some)));
}
