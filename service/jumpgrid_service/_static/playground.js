// Shows the view that the address names.

import { openCalibration } from "./calibration.js";
import { byId } from "./dom.js";
import "./pricing.js";

function showView() {
  const current = location.hash === "#calibrate" ? "calibrate" : "pricing";
  for (const name of ["pricing", "calibrate"]) {
    byId(`${name}-view`).hidden = name !== current;
    byId(`${name}-tab`).setAttribute("aria-current", name === current ? "page" : "false");
  }
  if (current === "calibrate") openCalibration();
}

for (const form of document.forms) form.addEventListener("submit", (event) => event.preventDefault());
addEventListener("hashchange", showView);
showView();
