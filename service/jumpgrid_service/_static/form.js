// An object as a form that follows its schema, and the service's errors beside its fields.

import { html, options, wrappable } from "./dom.js";
import { entryForm, example, forms, newObject, typeName, unit } from "./schema.js";

const NONE = "none";
const isRecord = (value) => value !== null && typeof value === "object" && !Array.isArray(value);
const lastName = (path) => (typeof path.at(-1) === "number" ? `row ${path.at(-1) + 1}` : path.at(-1));
const errorLine = () => html("p", { class: "error", role: "alert" });
const written = (value) => (typeof value === "string" ? value : value == null ? "" : JSON.stringify(value));
const caption = (name, schema) =>
  html("span", { title: schema.description ?? "" }, ...wrappable(name), " ", html("small", {}, unit(schema)));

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

// A copy of the last row. Its time, if it has one, goes on by the last step.
function nextRow(rows, form, spot) {
  if (rows.length === 0) return newObject(form, spot);
  const [before, last] = [rows.at(-2)?.time ?? 0, rows.at(-1).time];
  const time = typeof last === "number" && typeof before === "number" ? Number((2 * last - before).toFixed(8)) : null;
  return { ...structuredClone(rows.at(-1)), ...("time" in form.properties ? { time } : {}) };
}

export class Form {
  #container; #schema; #onEdit; #value;

  // `container` gets the fields; its sibling `.error` gets the errors that belong to none of them.
  constructor(container, schema, onEdit) {
    [this.#container, this.#schema, this.#onEdit] = [container, schema, onEdit];
  }

  // Edits change `value` in place.
  show(value) {
    this.#value = value;
    const focused = this.#container.contains(document.activeElement) ? document.activeElement.name : "";
    this.#container.replaceChildren(...(isRecord(value) ? this.#members(value, this.#schema, []) : []));
    if (focused) [...this.#container.querySelectorAll("[name]")].find(({ name }) => name === focused)?.focus();
  }

  // Each error's `loc` starts with `root` if it is about this form.
  showErrors(errors, root = "body") {
    const card = this.#container.parentElement;
    for (const line of card.querySelectorAll(".error")) line.textContent = "";
    for (const input of card.querySelectorAll("[aria-invalid]")) input.removeAttribute("aria-invalid");
    const places = new Map([...card.querySelectorAll("[data-path]")].map((node) => [node.dataset.path, node]));
    for (const { loc, msg } of errors) {
      // The deepest part of the path that the form shows takes the message, and the rest leads it.
      const path = loc.slice(1);
      let depth = loc[0] === root ? path.length : 0;
      while (depth > 0 && !places.has(path.slice(0, depth).join("."))) depth -= 1;
      const place = depth > 0 ? places.get(path.slice(0, depth).join(".")) : card;
      const line = place.querySelector(":scope > .error");
      const rest = path.slice(depth).join(".");
      line.append(`${line.textContent ? "\n" : ""}${rest ? `${rest}: ` : ""}${msg}`);
      const input = [...card.querySelectorAll("[name]")].find(({ name }) => name === path.join("."));
      input?.setAttribute("aria-invalid", "true");
    }
  }

  get #spot() {
    return Number(this.#value.market?.spot) || 100;
  }

  // Makes a change that adds or removes fields, and draws the form again.
  #reshape(change) {
    change();
    this.show(this.#value);
    this.#onEdit();
  }

  #button(text, label, change) {
    const button = html("button", { type: "button", class: "quiet", title: label, "aria-label": label }, text);
    button.addEventListener("click", () => this.#reshape(change));
    return button;
  }

  // The fields that are required or given, the optional choices of type, and a menu of the rest.
  #members(owner, { properties, required = [] }, path) {
    const alwaysShown = (schema) => forms(schema).some(typeName) || entryForm(schema)?.enum;
    const known = Object.keys(properties).filter((name) => name !== "type");
    const shown = known.filter((name) => name in owner || required.includes(name) || alwaysShown(properties[name]));
    const unknown = Object.keys(owner).filter((name) => !Object.hasOwn(properties, name));
    const fields = [
      ...shown.map((name) => this.#field(owner, properties[name], [...path, name], !required.includes(name))),
      ...unknown.map((name) => this.#field(owner, {}, [...path, name], true)),
    ];
    const absent = known.filter((name) => !shown.includes(name));
    if (absent.length === 0) return fields;
    const label = `add to ${lastName(path) ?? "the request"}`;
    const menu = html("select", { class: "quiet", name: [...path, "+"].join("."), "aria-label": label });
    menu.append(html("option", { value: "" }, `+ ${label}`), ...options(absent));
    menu.addEventListener("change", () =>
      this.#reshape(() => (owner[menu.value] = example(properties[menu.value], this.#spot))));
    return [...fields, menu];
  }

  #field(owner, schema, path, optional) {
    const key = path.at(-1), value = owner[key], all = forms(schema), entry = entryForm(schema);
    const record = all.find((form) => form.properties);
    const tools = optional ? [this.#button("×", `remove ${key}`, () => delete owner[key])] : [];
    if (all.some(typeName)) return this.#union(owner, schema, path, optional);
    if (entry?.enum) return this.#group(path, [], this.#checkboxes(owner, schema, path));
    if (entry?.properties && Array.isArray(value) && value.every(isRecord)) {
      const hasInnerLists = Object.values(entry.properties).some((each) => entryForm(each)?.properties);
      const entries = hasInnerLists ? this.#groups(value, entry, path) : [this.#table(value, entry, path)];
      const more = this.#button("+ row", `add to ${key}`, () => value.push(nextRow(value, entry, this.#spot)));
      return this.#group(path, tools, ...entries, more);
    }
    if (record && all.length > 1) {
      // A rate is flat or a curve, and times are a list or a schedule.
      const plain = entry ? "a list" : "flat", name = isRecord(value) ? plain : `a ${record.title.toLowerCase()}`;
      const other = isRecord(value) ? example(schema, this.#spot) : newObject(record, this.#spot);
      tools.unshift(this.#button(name.replace("a ", ""), `make ${key} ${name}`, () => (owner[key] = other)));
    }
    if (record && isRecord(value)) return this.#group(path, tools, ...this.#members(value, record, path));
    return this.#row(path, caption(key, schema), this.#input(owner, schema, path), tools);
  }

  #group(path, tools, ...children) {
    const legend = html("legend", {}, lastName(path), ...tools);
    return html("fieldset", { "data-path": path.join(".") }, legend, ...children, errorLine());
  }

  #row(path, label, control, tools = []) {
    control.setAttribute("aria-label", path.join(" "));
    const buttons = html("span", { class: "tools" }, ...tools);
    return html("div", { class: "field", "data-path": path.join(".") }, label, buttons, control, errorLine());
  }

  // A drop-down for a choice, a box that grows for a list, and a line of text for anything else.
  #input(owner, schema, path) {
    const key = path.at(-1), [form = {}] = forms(schema), text = written(owner[key]);
    const choices = form.enum ?? (form.type === "boolean" ? ["false", "true"] : undefined);
    const input = choices
      ? html("select", {}, ...options(new Set([...choices, text])))
      : html(form.items ? "textarea" : "input", { autocomplete: "off", spellcheck: "false" });
    Object.assign(input, { name: path.join("."), value: text });
    input.addEventListener("input", () => {
      owner[key] = read(input.value);
      this.#onEdit();
    });
    return input;
  }

  // An object whose `type` decides its other fields.
  #union(owner, schema, path, optional) {
    const key = path.at(-1), all = forms(schema);
    const given = owner[key] == null ? NONE : written(isRecord(owner[key]) ? owner[key].type : owner[key]);
    const formOf = (name) => all.find((form) => typeName(form) === name.toLowerCase());
    const form = formOf(given), value = isRecord(owner[key]) ? owner[key] : undefined;
    // An absent exercise right is the European one.
    const absent = formOf("european") ? "european" : NONE, current = given === NONE ? absent : given;
    const names = new Set([...(optional ? [absent] : []), ...all.map(typeName), current]);
    const menu = html("select", { name: [...path, "type"].join(".") }, ...options(names));
    menu.value = current;
    menu.addEventListener("change", () => this.#reshape(() => {
      if (formOf(menu.value)) owner[key] = newObject(formOf(menu.value), this.#spot, value, form);
      else delete owner[key];
    }));
    const members = form && value ? this.#members(value, form, path) : [];
    if (path.length === 1) return this.#group(path, [], this.#row([...path, "type"], caption("type", form ?? {}), menu), ...members);
    const head = this.#row([...path, "type"], html("strong", { title: form?.description ?? "" }, key), menu);
    return html("div", { "data-path": path.join(".") }, head, html("div", { class: "members" }, ...members), errorLine());
  }

  #checkboxes(owner, schema, path) {
    const key = path.at(-1), names = entryForm(schema).enum;
    const chosen = Array.isArray(owner[key]) ? owner[key] : schema.default;
    const boxes = names.map((name) =>
      Object.assign(html("input", { type: "checkbox", name: [...path, name].join(".") }), { checked: chosen.includes(name) }));
    const list = html("div", { class: "checks" }, ...boxes.map((box, i) => html("label", {}, box, names[i])));
    list.addEventListener("input", () => {
      owner[key] = names.filter((_, i) => boxes[i].checked);
      this.#onEdit();
    });
    return list;
  }

  // A list of objects that hold lists themselves, which a table's cells have no room for.
  #groups(rows, form, path) {
    return rows.map((row, index) => {
      const remove = this.#button("×", `remove row ${index + 1} of ${path.at(-1)}`, () => rows.splice(index, 1));
      return this.#group([...path, index], [remove], ...this.#members(row, form, [...path, index]));
    });
  }

  // A list of objects, with a row for each.
  #table(rows, form, path) {
    const columns = Object.entries(form.properties);
    const cell = (row, index, [name, schema]) => {
      const input = this.#input(row, schema, [...path, index, name]);
      input.setAttribute("aria-label", `${name} ${index + 1}`);
      return html("td", {}, input);
    };
    const lines = rows.map((row, index) => html("tr", {},
      ...columns.map((column) => cell(row, index, column)),
      html("td", {}, this.#button("×", `remove row ${index + 1}`, () => rows.splice(index, 1)))));
    const head = html("tr", {}, ...columns.map(([name, schema]) => html("th", {}, caption(name, schema))), html("th"));
    return html("div", { class: "scrolls" }, html("table", { class: "rows" }, head, ...lines));
  }
}
