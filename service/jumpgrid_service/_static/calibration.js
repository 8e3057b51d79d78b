// The calibration view: quotes from the example or from a file, their fit, and the way on to a price.

import { fetchJson, latestOnly, post } from "./api.js";
import { byId, html, options } from "./dom.js";
import { showFit } from "./fit.js";
import { Form } from "./form.js";
import { choose } from "./pricing.js";
import { forms, named, queryOf, typeName } from "./schema.js";

const TYPING_PAUSE_MS = 600, READ = "quotes/read", OWN_MODEL = "the file's model";

const fitSoon = latestOnly(byId("fit"), calibrate);
// What a table of quotes may not say itself.
const tableOptions = { rate: null };
// `file` is {name, content, body}. It has a `body` if it is a /calibrate body in JSON, and is otherwise read as a table.
let form, file, fitted;

async function readQuotes(signal) {
  if (file === undefined) return { body: await fetchJson("assets/example-quotes.json") };
  if (file.body) return file;
  const given = Object.entries({ name: file.name, ...tableOptions })
    .flatMap(([name, value]) => [value ?? []].flat().map((each) => [name, each]));
  return post(`${READ}?${new URLSearchParams(given)}`, file.content, signal);
}

function chosenModel() {
  const [diffusion, jumps] = [byId("fit-diffusion").value, byId("fit-jumps").value];
  byId("fit-jumps").disabled = diffusion === OWN_MODEL;
  return diffusion === OWN_MODEL ? file.body.model : jumps === "none" ? diffusion : `${diffusion}+${jumps}`;
}

// The table reader names its options as the command's flags, which are fields here.
const withoutFlags = (text) => text.replace(/(?<=^|\s)--([a-z][a-z-]*)/g, (_, flag) => flag.replaceAll("-", "_"));

async function calibrate(signal) {
  const source = await readQuotes(signal), model = chosenModel();
  const reply = source.detail ? source : await post("calibrate", JSON.stringify({ ...source.body, model }), signal);
  const problems = (reply.detail ?? []).map(({ loc, msg }) => ({ loc, msg: withoutFlags(msg) }));
  const asked = problems.filter(({ loc }) => loc[0] === "query" && !(loc[1] in tableOptions));
  for (const { loc } of asked) tableOptions[loc[1]] = null;
  if (asked.length > 0) form.show(tableOptions);
  form.showErrors(problems, "query");
  fitted = reply.detail ? undefined : reply;
  byId("fit").classList.toggle("stale", !fitted);
  byId("use-fit").disabled = byId("save-fit").disabled = !fitted;
  if (fitted) showFit(fitted, (source.notes ?? []).map(withoutFlags));
}

// Starts from a barrier option, which the quotes alone do not price, at the expiry nearest one year.
function priceWithFit() {
  const { market, model, quotes } = fitted;
  const { maturity } = quotes.filter(({ used }) => used).reduce((a, b) => (Math.abs(b.years - 1) < Math.abs(a.years - 1) ? b : a));
  const level = (share) => Number((share * market.spot).toPrecision(3));
  const barrier = { type: "knock_out", lower: level(0.75) };
  choose("The fitted model", { market, model, payoff: { type: "vanilla", option_type: "put", strike: level(1), maturity, barrier } });
  location.hash = "#pricing";
}

function saveFit() {
  const href = URL.createObjectURL(new Blob([JSON.stringify(fitted)], { type: "application/json" }));
  html("a", { href, download: "fit.json" }).click();
  URL.revokeObjectURL(href);
}

async function opened(content) {
  try {
    return { name: content.name, body: JSON.parse(await content.text()) };
  } catch {
    return { name: content.name, content };
  }
}

function chooseFile(chosen) {
  file = chosen;
  const menu = byId("fit-diffusion"), before = menu.value;
  const names = [...forms(named("Model").properties.diffusion).map(typeName), "lsv"];
  menu.replaceChildren(...options(file?.body?.model ? [OWN_MODEL, ...names] : names));
  if (!file?.body?.model) menu.value = names.includes(before) ? before : "local_vol";
  byId("quotes").replaceChildren(...options(["Example chain", ...(file ? [`File: ${file.name}`] : [])]));
  byId("quotes").selectedIndex = file ? 1 : 0;
  byId("table-options").hidden = !file?.content;
  byId("quotes-file").value = "";
  // One file's options would misread another.
  for (const name of Object.keys(tableOptions)) if (name !== "rate") delete tableOptions[name];
  form.show(tableOptions);
  fitSoon();
}

// The first visit sets the view up, and fits the example.
export function openCalibration() {
  if (form !== undefined) return;
  form = new Form(byId("table-options"), queryOf(`/${READ}`), () => fitSoon(TYPING_PAUSE_MS));
  byId("fit-jumps").append(...options(["none", ...forms(named("Model").properties.jumps).map(typeName)]));
  byId("fit-jumps").value = "merton";
  for (const id of ["fit-diffusion", "fit-jumps"]) byId(id).addEventListener("change", () => fitSoon());
  byId("quotes").addEventListener("change", () => chooseFile(undefined));
  byId("quotes-file").addEventListener("change", async ({ target }) => target.files[0] && chooseFile(await opened(target.files[0])));
  byId("token").addEventListener("input", () => fitSoon(TYPING_PAUSE_MS));
  byId("use-fit").addEventListener("click", priceWithFit);
  byId("save-fit").addEventListener("click", saveFit);
  chooseFile(undefined);
}
