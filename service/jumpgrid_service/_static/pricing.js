// The pricing view, which prices the request again whenever it is edited.

import { fetchJson, latestOnly, post } from "./api.js";
import { byId, options } from "./dom.js";
import { isFit, onOpen, parsed, save } from "./files.js";
import { Form } from "./form.js";
import { drawLadder } from "./ladder.js";
import { showCommand, showResult } from "./results.js";
import { named } from "./schema.js";

const TYPING_PAUSE_MS = 250;

const examples = await fetchJson("assets/examples.json");
const form = new Form(byId("fields"), named("PriceRequest"), formEdited);
const priceSoon = latestOnly(byId("results"), price);
let request;

// Objects that fit stay on one line, as a person would write them.
function pretty(value, indent = "") {
  if (value === null || typeof value !== "object" || Array.isArray(value)) return JSON.stringify(value);
  const fields = Object.entries(value).map(([name, each]) => `${JSON.stringify(name)}: ${pretty(each, `${indent}  `)}`);
  const line = `{${fields.join(", ")}}`;
  if (indent && !line.includes("\n") && !fields.some((text) => text.includes("{"))) return line;
  return `{\n${fields.map((text) => `${indent}  ${text}`).join(",\n")}\n${indent}}`;
}

async function price(signal) {
  const body = byId("json").value;
  const reply = await post("price", body, signal);
  form.showErrors(reply.detail ?? []);
  showCommand(body, !byId("token-row").hidden);
  byId("results").classList.toggle("stale", "detail" in reply);
  if ("detail" in reply) return;
  showResult(reply, request);
  await drawLadder(request, signal);
}

function formEdited(delay = TYPING_PAUSE_MS) {
  byId("json").value = pretty(request);
  priceSoon(delay);
}

function jsonEdited() {
  try {
    request = JSON.parse(byId("json").value);
    form.show(request);
  } catch {
    // The text is sent as it is, and the service names the line at fault.
  }
  priceSoon(TYPING_PAUSE_MS);
}

// Shows the example `name`. With `body`, it first adds that example, or replaces it.
export function choose(name, body = examples[name]) {
  examples[name] = body;
  byId("example").replaceChildren(...options(Object.keys(examples)));
  byId("example").value = name;
  request = structuredClone(body);
  form.show(request);
  formEdited(0);
}

// Starts from a barrier option, which the quotes alone do not price, at the expiry nearest one year.
export function chooseFit({ market, model, quotes }) {
  const { maturity } = quotes.filter(({ used }) => used).reduce((a, b) => (Math.abs(b.years - 1) < Math.abs(a.years - 1) ? b : a));
  const level = (share) => Number((share * market.spot).toPrecision(3));
  const payoff = { type: "vanilla", option_type: "put", strike: level(1), maturity, barrier: { type: "knock_out", lower: level(0.75) } };
  const greeks = ["delta", "gamma", "theta", "vega", "implied_vega"];
  choose("The fitted model", { market, model: { smile_dynamics: "sticky_strike", ...model }, payoff, greeks });
}

function openFile({ name }, text) {
  const body = parsed(text);
  if (isFit(body)) return chooseFit(body);
  choose(`File: ${name}`, body ?? {});
  // As it was written, so that the service sees a fault or a repeated field.
  byId("json").value = text;
}

onOpen(byId("request-file"), openFile);
byId("save-request").addEventListener("click", () => save("request.json", byId("json").value));
byId("example").addEventListener("change", () => choose(byId("example").value));
byId("json").addEventListener("input", jsonEdited);
byId("token").addEventListener("input", () => priceSoon(TYPING_PAUSE_MS));
byId("copy").addEventListener("click", () => {
  // Browsers offer no clipboard to a page served over plain HTTP from another host; the selection still helps there.
  getSelection().selectAllChildren(byId("curl"));
  navigator.clipboard?.writeText(byId("curl").textContent);
});
// A link such as ?example=Kou call opens at that example.
const linked = new URLSearchParams(location.search).get("example");
choose(Object.hasOwn(examples, linked) ? linked : Object.keys(examples)[0]);
