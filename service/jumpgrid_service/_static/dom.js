// Elements are built node by node and never from markup, so a user's text stays text.

export const byId = (id) => document.getElementById(id);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const short = (number, digits = 5) => {
  const size = Math.abs(number);
  const rounded = Number(number.toPrecision(digits));
  return size !== 0 && (size < 1e-3 || size >= 1e7) ? rounded.toExponential() : String(rounded);
};

export const options = (names) => [...names].map((name) => html("option", {}, name));

export const percent = (share, decimals = 2) => `${(100 * share).toFixed(decimals)} %`;

// A name such as jumps.eta_down, which a narrow screen may wrap between its words but not within one.
export const wrappable = (name) => name.split(/(?<=[_.])(?=[a-z])/).flatMap((word, i) => (i ? [html("wbr"), word] : [word]));

export const headRow = (...names) => html("tr", {}, ...names.map((name) => html("th", { scope: "col" }, name)));

// The first cell of each row heads it.
export const tableRows = (rows) =>
  rows.map(([name, ...cells]) => html("tr", {}, html("th", { scope: "row" }, ...wrappable(name)), ...cells.map((cell) => html("td", {}, cell))));

export function note(container, text) {
  container.replaceChildren(html("p", { class: "note" }, text));
}
