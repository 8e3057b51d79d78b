// The value and the gamma against the spot.

import { post } from "./api.js";
import { plot } from "./chart.js";
import { byId, note } from "./dom.js";

const factors = (aSide, step) => Array.from({ length: 2 * aSide + 1 }, (_, i) => 1 + (i - aSide) * step);
const refusalIn = (reply) => (reply.detail ?? reply.results[0].error.detail)[0].msg;

// Another `market.spot` would move these too: the implied vols that are to stay put, or what today's spot has fixed.
const needsScenarios = ({ model, payoff }) =>
  /^sticky/i.test(model.smile_dynamics) || /lookback/i.test(payoff.type) ||
  ["fixing_times", "reset_times", "strike_time"].some((name) => name in payoff);

async function byMarkets({ market, model, payoff, grid }, signal) {
  const spots = factors(30, 0.01).map((factor) => factor * market.spot);
  const items = spots.map((spot, id) => ({ id, market: { ...market, spot }, payoff }));
  const reply = await post("price/batch", JSON.stringify({ model, grid, greeks: ["gamma"], items }), signal);
  const priced = (reply.results ?? []).filter(({ result }) => result);
  if (priced.length === 0) return { refusal: refusalIn(reply) };
  return {
    value: priced.map(({ id, result }) => [spots[id], result.price]),
    gamma: priced.map(({ id, result }) => [spots[id], result.greeks.gamma]),
  };
}

// A scenario gives only a price, so gamma is a second difference. Across a barrier that would be the kink's.
async function byScenarios({ market, model, payoff, grid }, signal) {
  const scenarios = factors(10, 0.02).map((factor, id) => ({ id, spot_factor: factor }));
  const reply = await post("price/batch", JSON.stringify({ market, model, grid, greeks: [], items: [{ payoff }], scenarios }), signal);
  const prices = reply.results?.[0].scenarios;
  if (prices === undefined) return { refusal: refusalIn(reply) };
  const value = scenarios.map(({ id, spot_factor: factor }) => [factor * market.spot, prices[id]]);
  const barriers = [payoff, payoff.barrier, payoff.knock_in].flatMap((each) => [each?.lower, each?.upper]).filter(Boolean);
  const gamma = value.slice(1, -1).flatMap(([spot, price], i) => {
    const [[below, down], [above, up]] = [value[i], value[i + 2]];
    return barriers.some((level) => below < level && level < above) ? [] : [[spot, (up - 2 * price + down) / (above - spot) ** 2]];
  });
  return { value, gamma };
}

export async function drawLadder(request, signal) {
  const { refusal, ...curves } = await (needsScenarios(request) ? byScenarios : byMarkets)(request, signal);
  for (const name of ["value", "gamma"]) {
    const chart = byId(`${name}-chart`), points = curves[name];
    const now = points?.filter(([spot]) => spot === Number(request.market.spot));
    if (refusal) note(chart, refusal);
    else plot(chart, { series: [{ points, line: true }, { points: now, dots: 4 }], xLabel: "spot", title: `${name} against spot` });
  }
}
