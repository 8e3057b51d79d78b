// Shows a calibration: its market, its errors, its parameters, its surface, and each expiry's smile and residuals.

import { plot } from "./chart.js";
import { byId, headRow, html, percent, short, tableRows } from "./dom.js";
import { heatMap } from "./heatmap.js";
import { showVerdict } from "./results.js";

const RESIDUALS_HEIGHT = 140;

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

// Each number in `value`, surfaces aside, with its dotted name.
function parameters(value, path) {
  if (isNumber(value)) return [[path.join("."), short(value, 4)]];
  const isObjects = Array.isArray(value) && value.every((each) => each?.constructor === Object);
  const inner = value?.constructor === Object || isObjects ? Object.entries(value) : [];
  return inner.flatMap(([name, each]) => parameters(each, [...path, name]));
}

const expiryName = ({ maturity, years }) => (/^\d{4}-/.test(maturity) ? maturity.slice(0, 16).replace("T", " ") : `${short(years, 3)} years`);

// For each quote that has all these vols: its strike, and each vol as `scaled(vol, quote)` gives it.
const points = (quotes, scaled, ...names) => quotes
  .filter((quote) => names.every((name) => isNumber(quote[name])))
  .map((quote) => [Number(quote.strike), ...names.map((name) => scaled(quote[name], quote))]);

function smile(quotes) {
  const chart = html("div", { class: "smile" }), residuals = html("div", { class: "residuals" });
  const title = `Implied vol in %, ${expiryName(quotes[0])}`, inPercent = (vol) => 100 * vol;
  const lone = quotes.filter((quote) => !isNumber(quote.bid_vol) || !isNumber(quote.ask_vol));
  const series = [
    { points: points(quotes, inPercent, "bid_vol", "ask_vol"), kind: "spread", name: "bid to ask" },
    { points: points(lone, inPercent, "quote_vol"), kind: "second", name: "quote", dots: 2.5 },
    { points: points(quotes, inPercent, "model_vol"), name: "model", line: true },
  ];
  plot(chart, { series, xLabel: "strike", title });
  const compared = quotes.filter((quote) => isNumber(quote.vol_error)), overQuote = (vol, quote) => 1e4 * (vol - quote.quote_vol);
  const misses = [
    { points: points(compared, overQuote, "bid_vol", "ask_vol"), kind: "spread" },
    { points: points(compared, overQuote, "model_vol"), dots: 2 },
  ];
  const heading = "Residuals: the model less the quote, in bp of vol";
  if (compared.length > 0) plot(residuals, { series: misses, xLabel: "strike", title: heading, height: RESIDUALS_HEIGHT });
  return html("figure", { class: "card" }, html("h2", {}, title), chart, html("h2", {}, heading), residuals);
}

// `converged` says only that the search ended, so it cannot make the badge green alone.
function verdict({ converged, warnings }) {
  if (warnings.some(({ code }) => code === "poor_fit")) return ["poor fit", false];
  if (!converged) return ["not converged", false];
  return warnings.length > 0 ? ["read the warnings", false] : ["good fit", true];
}

function showHeadline(diagnostics) {
  const { share_within_spread: share, rms_spread_error: inSpreads } = diagnostics;
  byId("fit-error").textContent = basisPoints(diagnostics.rms_vol_error);
  showVerdict(byId("fit-converged"), ...verdict(diagnostics));
  byId("fit-facts").textContent = [
    `worst ${basisPoints(diagnostics.max_vol_error)}`,
    ...(isNumber(share) ? [`${percent(Math.floor(1000 * share) / 1000, 1)} within the spread`] : []),
    ...(isNumber(inSpreads) ? [`rms ${short(inSpreads, 2)} half spreads`] : []),
    `${(diagnostics.elapsed_ms / 1000).toFixed(1)} s`,
  ].join(" · ");
}

// A flat rate, or a curve by its first and last pillars.
function rateText(rate) {
  if (rate.discount_factors) return "a curve";
  const [first, ...later] = rate.zero_rates ?? [rate];
  return [first, ...later.slice(-1)].map((each) => percent(each)).join(" to ");
}

function showMarket({ spot, rate, future, valuation_date: date, trading_days: tradingDays }, quotes) {
  const reasons = grouped(quotes, ({ used, reason }) => (used ? "quotes used" : `left out: ${reason.split(":")[0]}`));
  byId("usage").replaceChildren(...tableRows([
    [future ? "futures price" : "spot", short(Number(spot), 7)],
    ["valuation date", date?.replace("T", " ") ?? "none given"],
    ["rate", rateText(rate)],
    ...(tradingDays ? [["clock", `trading days ${tradingDays.calendar ?? ""}`]] : []),
    ...reasons.sort(([a], [b]) => b.localeCompare(a)).map(([name, some]) => [name, String(some.length)]),
  ]));
}

function showForwards(expiries) {
  const rows = expiries.map((quotes) => {
    const errors = quotes.map((quote) => quote.vol_error).filter(isNumber);
    const rms = errors.length > 0 ? basisPoints(Math.hypot(...errors) / Math.sqrt(errors.length)) : "";
    return [expiryName(quotes[0]), short(quotes[0].forward, 6), String(quotes.length), rms];
  });
  byId("forwards").replaceChildren(headRow("expiry", "forward", "quotes", "rms error"), ...tableRows(rows));
}

// Past the quoted strikes a surface is extrapolated, and its wings would take up the colours.
function showSurface({ diffusion }, used) {
  const { spots, times, vols, values = vols } = diffusion.leverage ?? diffusion;
  byId("surface-card").hidden = spots === undefined;
  if (spots === undefined) return;
  const strikes = used.map(({ strike }) => Number(strike)).sort((a, b) => a - b);
  const first = Math.max(spots.findLastIndex((spot) => spot <= strikes[0]), 0);
  const end = spots.findIndex((spot) => spot >= strikes.at(-1)) + 1 || spots.length;
  const shape = { values: values.map((row) => row.slice(first, end)), rows: times, columns: spots.slice(first, end) };
  const kind = vols ? { title: "local vol", centre: null } : { title: "leverage", centre: 1 };
  byId("surface").replaceChildren(heatMap({ ...shape, ...kind, xLabel: "spot across, years down" }));
}

export function showFit({ market, model, quotes, diagnostics }, notes) {
  const used = quotes.filter((quote) => quote.used).sort((a, b) => a.years - b.years || a.strike - b.strike);
  const expiries = grouped(used, ({ years }) => years).map(([, some]) => some);
  const remarks = [...diagnostics.warnings.map(({ message }) => message), ...notes];
  showHeadline(diagnostics);
  showMarket(market, quotes);
  byId("fit-warnings").replaceChildren(...remarks.map((text) => html("li", {}, text)));
  byId("parameters").replaceChildren(...tableRows(parameters(model, [])));
  const inJumps = diagnostics.jump_variance_share;
  byId("jump-share").textContent = isNumber(inJumps) ? `Jumps make up ${percent(inJumps, 0)} of the first year's variance.` : "";
  showForwards(expiries);
  showSurface(model, used);
  byId("smiles").replaceChildren(...expiries.map(smile));
}
