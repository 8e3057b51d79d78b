// Calls to the service. Addresses are relative, so the page works behind a path prefix.

import { byId } from "./dom.js";

export const fetchJson = async (path) => (await fetch(path)).json();

// The reply, or a refusal {detail}. It rejects only if `signal` aborts it.
export async function post(path, body, signal) {
  const headers = { "Content-Type": typeof body === "string" ? "application/json" : "application/octet-stream" };
  if (byId("token").value) headers.Authorization = `Bearer ${byId("token").value}`;
  try {
    const response = await fetch(path, { method: "POST", headers, body, signal });
    if (response.status === 401) byId("token-row").hidden = false;
    return await response.json();
  } catch (error) {
    signal.throwIfAborted();
    return { detail: [{ loc: [], msg: `No answer from the service: ${error.message}` }] };
  }
}

// Returns a function that runs `work(signal)` after a delay, in place of any run before it. `panel` shows it is busy.
export function latestOnly(panel, work) {
  let timer, running;
  return (delay = 0) => {
    running?.abort();
    clearTimeout(timer);
    const { signal } = (running = new AbortController());
    panel.setAttribute("aria-busy", "true");
    timer = setTimeout(async () => {
      try {
        await work(signal);
      } catch (error) {
        if (!signal.aborted) throw error;
      } finally {
        if (!signal.aborted) panel.setAttribute("aria-busy", "false");
      }
    }, delay);
  };
}
