// The request as a form with one input a field, and the service's errors beside those fields.

import { byId, html } from "./dom.js";

const isGroup = (value) => value !== null && typeof value === "object" && (!Array.isArray(value) || value.some(isRecord));
const isRecord = (value) => value !== null && typeof value === "object" && !Array.isArray(value);
const errorLine = () => html("p", { class: "error", role: "alert" });

// Anything that is not JSON goes as text, so that the service says what is wrong with it.
function read(text) {
  if (text.trim() === "") return null;
  try {
    const value = JSON.parse(text);
    return value === Infinity || value === -Infinity ? text : value;
  } catch {
    return text;
  }
}

function field(owner, key, path, onEdit) {
  const value = owner[key];
  const place = { "data-path": path.join(".") };
  if (isGroup(value)) {
    const children = Object.keys(value).map((name) => field(value, name, [...path, name], onEdit));
    const title = Array.isArray(owner) ? `#${Number(key) + 1}` : key;
    return html("fieldset", place, html("legend", {}, title), ...children, errorLine());
  }
  const input = html("input", { name: path.join("."), autocomplete: "off", spellcheck: "false" });
  input.value = typeof value === "string" ? value : value === null ? "" : JSON.stringify(value);
  input.addEventListener("input", () => {
    owner[key] = read(input.value);
    onEdit();
  });
  return html("label", { class: "field", ...place }, html("span", {}, key), input, errorLine());
}

// Edits change `request` in place.
export function showForm(request, onEdit) {
  const names = isRecord(request) ? Object.keys(request) : [];
  byId("fields").replaceChildren(...names.map((name) => field(request, name, [name], onEdit)));
}

export function showErrors(problems) {
  const form = byId("request");
  for (const line of form.querySelectorAll(".error")) line.textContent = "";
  for (const input of form.querySelectorAll("[aria-invalid]")) input.removeAttribute("aria-invalid");
  const places = new Map([...form.querySelectorAll("[data-path]")].map((node) => [node.dataset.path, node]));
  for (const { loc, msg } of problems) {
    // The deepest part of the path that the form shows takes the message, and the rest leads it.
    const path = loc[0] === "body" ? loc.slice(1) : [];
    let depth = path.length;
    while (depth > 0 && !places.has(path.slice(0, depth).join("."))) depth -= 1;
    const place = depth > 0 ? places.get(path.slice(0, depth).join(".")) : undefined;
    const line = place ? place.querySelector(":scope > .error") : byId("general-error");
    const rest = path.slice(depth).join(".");
    line.append(`${line.textContent ? "\n" : ""}${rest ? `${rest}: ` : ""}${msg}`);
    place?.querySelector(":scope > input")?.setAttribute("aria-invalid", "true");
  }
}
