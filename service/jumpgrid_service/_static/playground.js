// Prices the request again whenever it is edited.

import { byId, html } from "./dom.js";
import { showErrors, showForm } from "./form.js";
import { showCommand, showLadder, showNoLadder, showResult } from "./results.js";

const RUNGS_A_SIDE = 30, RUNG = 0.01, TYPING_PAUSE_MS = 250;

let request, timer, running;

// Objects that fit stay on one line, as a person would write them.
function pretty(value, indent = "") {
  if (value === null || typeof value !== "object" || Array.isArray(value)) return JSON.stringify(value);
  const fields = Object.entries(value).map(([name, each]) => `${JSON.stringify(name)}: ${pretty(each, `${indent}  `)}`);
  const line = `{${fields.join(", ")}}`;
  if (indent && !line.includes("\n") && !fields.some((text) => text.includes("{"))) return line;
  return `{\n${fields.map((text) => `${indent}  ${text}`).join(",\n")}\n${indent}}`;
}

async function post(path, body, signal) {
  const headers = { "Content-Type": "application/json" };
  if (byId("token").value) headers.Authorization = `Bearer ${byId("token").value}`;
  const response = await fetch(path, { method: "POST", headers, body, signal });
  if (response.status === 401) byId("token-row").hidden = false;
  return response.json();
}

async function drawLadder({ market, model, payoff, grid }, signal) {
  const current = Number(market.spot);
  const spots = Array.from({ length: 2 * RUNGS_A_SIDE + 1 }, (_, i) => current * (1 + (i - RUNGS_A_SIDE) * RUNG));
  const items = spots.map((spot, id) => ({ id, market: { ...market, spot }, payoff }));
  const reply = await post("price/batch", JSON.stringify({ model, grid, greeks: ["gamma"], items }), signal);
  const ladder = (reply.results ?? []).filter(({ result }) => result).map(({ id, result }) => ({ spot: spots[id], result }));
  if (ladder.length > 0) showLadder(ladder, current);
  else showNoLadder((reply.detail ?? reply.results[0].error.detail)[0].msg);
}

async function price() {
  running?.abort();
  const { signal } = (running = new AbortController());
  const body = byId("json").value;
  try {
    const reply = await post("price", body, signal);
    showErrors(reply.detail ?? []);
    showCommand(body, !byId("token-row").hidden);
    byId("results").classList.toggle("stale", "detail" in reply);
    if (!("detail" in reply)) {
      showResult(reply);
      await drawLadder(JSON.parse(body), signal);
    }
  } catch (error) {
    if (signal.aborted) return;
    showErrors([{ loc: [], msg: `No answer from the service: ${error.message}` }]);
    byId("results").classList.add("stale");
  }
  byId("results").setAttribute("aria-busy", "false");
}

function priceSoon(delay = TYPING_PAUSE_MS) {
  running?.abort();
  byId("results").setAttribute("aria-busy", "true");
  clearTimeout(timer);
  timer = setTimeout(price, delay);
}

function formEdited(delay) {
  byId("json").value = pretty(request);
  priceSoon(delay);
}

function jsonEdited() {
  try {
    request = JSON.parse(byId("json").value);
    showForm(request, formEdited);
  } catch {
    // The text is sent as it is, and the service names the line at fault.
  }
  priceSoon();
}

function choose(example) {
  request = structuredClone(example);
  showForm(request, formEdited);
  formEdited(0);
}

const examples = await (await fetch("assets/examples.json")).json();
byId("example").append(...Object.keys(examples).map((name) => html("option", {}, name)));
byId("example").addEventListener("change", () => choose(examples[byId("example").value]));
byId("json").addEventListener("input", jsonEdited);
byId("token").addEventListener("input", () => priceSoon());
byId("request").addEventListener("submit", (event) => event.preventDefault());
byId("copy").addEventListener("click", () => {
  // Browsers offer no clipboard to a page served over plain HTTP from another host; the selection still helps there.
  getSelection().selectAllChildren(byId("curl"));
  navigator.clipboard?.writeText(byId("curl").textContent);
});
choose(Object.values(examples)[0]);
