// Files that the user opens and saves. They stay in the browser.

import { html } from "./dom.js";

// Some browsers fetch the file only after the click has returned.
const KEEP_MS = 60_000;

export function save(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "application/json" }));
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), KEEP_MS);
}

export function parsed(text) {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

// Calls `use(file, text)` for each file that is chosen, even the same one again.
export function onOpen(input, use) {
  input.addEventListener("change", async () => {
    const [file] = input.files;
    if (file === undefined) return;
    const text = await file.text();
    input.value = "";
    use(file, text);
  });
}

// A saved /calibrate reply.
export const isFit = (body) =>
  Boolean(body?.market && body.model?.diffusion && Array.isArray(body.diagnostics?.warnings)) &&
  Array.isArray(body.quotes) && body.quotes.some((quote) => quote?.used);
