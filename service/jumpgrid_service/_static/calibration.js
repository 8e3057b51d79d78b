// The calibration view: quotes from the example or from a file, their fit, and the way on to a price.

import { fetchJson, latestOnly, post } from "./api.js";
import { byId, options } from "./dom.js";
import { isFit, onOpen, parsed, save } from "./files.js";
import { showFit } from "./fit.js";
import { Form } from "./form.js";
import { chooseFit } from "./pricing.js";
import { entryForm, forms, named, queryOf, typeName } from "./schema.js";

const TYPING_PAUSE_MS = 600, READ = "quotes/read", OWN_MODEL = "the file's model";
const EXAMPLES = { "Example chain": "assets/example-quotes.json", "Example FX smile, by delta": "assets/example-fx.json" };

const fitSoon = latestOnly(byId("fit"), calibrate);
// What a table of quotes may not say itself.
const tableOptions = { rate: null };
// `file` is {name, content} for a table, or {name, body} for JSON: a /calibrate body, or a saved fit.
let form, file, fitted;

// A saved fit's market and quotes, to fit another model to. A quote by delta has its strike by now.
function requestOf({ market, quotes }) {
  const names = Object.keys(entryForm(named("CalibrateRequest").properties.quotes).properties).filter((name) => !/delta|convention/.test(name));
  const given = (quote) => Object.fromEntries(names.filter((name) => name in quote).map((name) => [name, quote[name]]));
  return { market, quotes: quotes.filter((quote) => quote.strangle_vol == null).map(given) };
}

async function readQuotes(signal) {
  if (file === undefined) return { body: await fetchJson(EXAMPLES[byId("quotes").value]) };
  if (file.body) return { body: isFit(file.body) ? requestOf(file.body) : file.body };
  const given = Object.entries({ name: file.name, ...tableOptions })
    .flatMap(([name, value]) => [value ?? []].flat().map((each) => [name, each]));
  return post(`${READ}?${new URLSearchParams(given)}`, file.content, signal);
}

function chosenModel() {
  const [diffusion, jumps] = [byId("fit-diffusion").value, byId("fit-jumps").value];
  byId("fit-rates").disabled = diffusion === OWN_MODEL && isFit(file.body);
  byId("fit-jumps").disabled = byId("fit-events").disabled = diffusion === OWN_MODEL;
  if (diffusion === OWN_MODEL) return file.body.model;
  const events = byId("fit-events").value.split(/[\s;]+|,\s+|(?<=-\d\d),/).filter(Boolean).map((time) => ({ time }));
  return {
    diffusion: diffusion === "lsv" ? { type: "heston", leverage: "fit" } : { type: diffusion },
    jumps: jumps === "none" ? null : { type: jumps },
    events: events.length > 0 ? events : undefined,
  };
}

// The table reader names its options as the command's flags, which are fields here.
const withoutFlags = (text) => text.replace(/(?<=^|\s)--([a-z][a-z-]*)/g, (_, flag) => flag.replaceAll("-", "_"));

async function calibrate(signal) {
  const source = await readQuotes(signal), model = chosenModel(), rates = byId("fit-rates").value;
  const isSaved = isFit(file?.body) && model === file.body.model;
  const body = { ...source.body, model, ...(rates ? { rates } : {}) };
  const reply = isSaved ? file.body : source.detail ? source : await post("calibrate", JSON.stringify(body), signal);
  const errors = (reply.detail ?? []).map(({ loc, msg }) => ({ loc, msg: withoutFlags(msg) }));
  const asked = errors.filter(({ loc }) => loc[0] === "query" && !(loc[1] in tableOptions));
  for (const { loc } of asked) tableOptions[loc[1]] = null;
  if (asked.length > 0) form.show(tableOptions);
  form.showErrors(errors, "query");
  fitted = reply.detail ? undefined : reply;
  byId("fit").classList.toggle("stale", !fitted);
  byId("use-fit").disabled = byId("save-fit").disabled = !fitted;
  if (fitted) showFit(fitted, (source.notes ?? []).map(withoutFlags));
}

function chooseFile(chosen) {
  file = chosen;
  const menu = byId("fit-diffusion"), before = menu.value;
  const names = [...forms(named("Model").properties.diffusion).map(typeName), "lsv"];
  menu.replaceChildren(...options(file?.body?.model ? [OWN_MODEL, ...names] : names));
  if (!file?.body?.model) menu.value = names.includes(before) ? before : "local_vol";
  const source = file ? `File: ${file.name}` : byId("quotes").value || Object.keys(EXAMPLES)[0];
  byId("quotes").replaceChildren(...options(new Set([...Object.keys(EXAMPLES), source])));
  byId("quotes").value = source;
  byId("table-options").hidden = !file?.content;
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
  for (const id of ["fit-rates", "fit-diffusion", "fit-jumps"]) byId(id).addEventListener("change", () => fitSoon());
  byId("quotes").addEventListener("change", () => chooseFile(undefined));
  onOpen(byId("quotes-file"), (content, text) => {
    const body = parsed(text);
    chooseFile(body ? { name: content.name, body } : { name: content.name, content });
  });
  for (const id of ["fit-events", "token"]) byId(id).addEventListener("input", () => fitSoon(TYPING_PAUSE_MS));
  byId("use-fit").addEventListener("click", () => {
    chooseFit(fitted);
    location.hash = "#pricing";
  });
  byId("save-fit").addEventListener("click", () => save("fit.json", JSON.stringify(fitted)));
  chooseFile(undefined);
}
