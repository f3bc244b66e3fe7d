// The form whose fields are named after livederev's controls.

import { element } from "./elements.js";

/** @import { Controls } from "../livederev.js" */

const form = element("controls", HTMLFormElement);
const fields = [...form.querySelectorAll("input")];

/** @returns {Controls} */
export function read() {
  const valueOf = (/** @type {HTMLInputElement} */ field) =>
    field.type === "checkbox" ? field.checked : field.valueAsNumber;
  return Object.fromEntries(fields.map((field) => [field.name, valueOf(field)]));
}

/** @param {() => void} onChange */
export function watch(onChange) {
  form.addEventListener("input", showValues);
  form.addEventListener("change", onChange);
  // The fields get their defaults only after this event.
  form.addEventListener("reset", () => setTimeout(() => (showValues(), onChange())));
  showValues();
}

function showValues() {
  for (const output of form.querySelectorAll("output")) {
    const slider = element(output.htmlFor.value, HTMLInputElement);
    const value = slider.valueAsNumber;
    const text =
      slider.name === "gain" ? `${value > 0 ? "+" : ""}${value} dB` : `${Math.round(100 * value)}%`;
    output.value = text;
    slider.setAttribute("aria-valuetext", text);
  }
}
