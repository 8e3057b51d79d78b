// What the service's OpenAPI document says of each field: its choices, its unit and an example.

import { fetchJson } from "./api.js";

const { components, paths } = await fetchJson("openapi.json");

// Optional fields that a new object starts with, where it would be refused or dull without them.
const STARTERS = {
  Accumulator: ["gearing", "knock_out"],
  Asian: ["strike"],
  Autocallable: ["memory", "knock_in"],
  Cliquet: ["local_floor", "local_cap", "global_floor"],
  Curve: ["zero_rates"],
  Digital: ["pays"],
  Dividend: ["amount"],
  Grid: ["tolerance"],
  JumpEvent: ["stdev"],
  KnockIn: ["lower"],
  KnockOut: ["upper"],
  Observation: ["call_level", "coupon"],
  TemperedStable: ["up", "down"],
  Touch: ["upper"],
  TradingDays: ["calendar"],
  VarianceSwap: ["periods_per_year"],
};
// The document's examples are for this spot.
const EXAMPLE_SPOT = 100;

export const named = (name) => components.schemas[name];

// A route's query parameters, as the fields of one object.
export function queryOf(path) {
  const fields = paths[path].post.parameters.filter((parameter) => parameter.in === "query");
  return { properties: Object.fromEntries(fields.map(({ name, schema }) => [name, schema])) };
}

// The forms that a field may take, other than null.
export function forms(schema) {
  if (schema.$ref) return [named(schema.$ref.split("/").pop())];
  const union = schema.anyOf ?? schema.oneOf;
  return union ? union.flatMap(forms) : schema.type === "null" ? [] : [schema];
}

export const typeName = (form) => form.properties?.type?.const;
export const entryForm = (schema) => forms(forms(schema).find((form) => form.items)?.items ?? {})[0];

export function unit(schema) {
  const all = forms(schema).flatMap((form) => (form.items ? forms(form.items) : [form]));
  const takesDates = all.some(({ format }) => format === "date");
  return schema["x-unit"] ?? (takesDates ? (all.some(({ type }) => type === "number") ? "years, or a date" : "date") : "");
}

// A value to start a field with. Amounts are in proportion to `spot`.
export function example(schema, spot) {
  const [form] = forms(schema), entry = entryForm(schema);
  if (entry?.properties) return [newObject(entry, spot)];
  if (form.properties) return newObject(form, spot);
  const value = structuredClone(schema.examples?.[0] ?? form.enum?.[0] ?? null);
  const scaled = (amount) => Number(((amount * spot) / EXAMPLE_SPOT).toPrecision(4));
  return unit(schema) !== "currency" ? value : Array.isArray(value) ? value.map(scaled) : scaled(value);
}

// An object of this form. It keeps the fields of `old`, whose form was `oldForm`, that mean the same in both.
export function newObject(form, spot, old = {}, oldForm = undefined) {
  const fields = typeName(form) ? { type: typeName(form) } : {};
  const wanted = [...(form.required ?? []), ...(STARTERS[form.title] ?? [])];
  for (const [name, schema] of Object.entries(form.properties)) {
    if (name === "type") continue;
    if (name in old && oldForm?.properties[name]?.description === schema.description) fields[name] = old[name];
    else if (wanted.includes(name)) fields[name] = example(schema, spot);
  }
  return fields;
}
