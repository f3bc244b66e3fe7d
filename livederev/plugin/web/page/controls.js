// The form whose fields are named after livederev's settings.

import { CONTROLS } from "../built/controls.js";
import { element } from "./elements.js";

/** @import { Settings } from "../livederev.js" */

const form = element("controls", HTMLFormElement);
const fields = [...form.querySelectorAll("input")];
const deep = element("deep", HTMLInputElement);
const sliders = CONTROLS.filter((control) => !control.isSwitch).flatMap((control) =>
  fields.filter((field) => field.name === control.name).map((field) => ({ field, control })),
);

/** @returns {Settings} */
export function read() {
  const valueOf = (/** @type {HTMLInputElement} */ field) =>
    field.type === "checkbox" ? field.checked : field.valueAsNumber;
  return Object.fromEntries(fields.map((field) => [field.name, valueOf(field)]));
}

/**
 * A slider that is at its default moves to the new one.
 * @param {boolean} isOn
 */
export function setDeep(isOn) {
  deep.checked = isOn;
  for (const { field, control } of sliders) {
    const { defaultValue, deepDefault } = control;
    const [from, to] = isOn ? [defaultValue, deepDefault] : [deepDefault, defaultValue];
    if (field.valueAsNumber === from) field.valueAsNumber = to;
  }
  showValues();
}

/** @param {() => void} onChange */
export function watch(onChange) {
  for (const { field, control } of sliders) {
    // The page may state a narrower range.
    field.min ||= String(control.minValue);
    field.max ||= String(control.maxValue);
    field.defaultValue = String(control.defaultValue);
  }
  deep.addEventListener("input", () => setDeep(deep.checked));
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
