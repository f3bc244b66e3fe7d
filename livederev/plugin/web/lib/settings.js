// Checks what a caller asks for, before anything is loaded.

import { CONTROLS } from "../built/controls.js";
import { STATES } from "../built/parts.js";

/** @import { Control } from "../built/controls.js" */
/** @import { Stages } from "./engine.js" */

const LEAST_RATE = STATES[0].rate;
const MOST_RATE = STATES[STATES.length - 1].rate;

/**
 * @param {unknown} rate
 * @param {string} remedy
 */
export function requireRate(rate, remedy) {
  if (typeof rate === "number" && rate >= LEAST_RATE && rate <= MOST_RATE) return;
  const Problem = typeof rate === "number" ? RangeError : TypeError;
  throw new Problem(
    `livederev takes a sample rate from ${LEAST_RATE} to ${MOST_RATE}, not ${shown(rate)}. ${remedy}`,
  );
}

/**
 * @param {unknown} settings
 * @returns {{controls: Float32Array, stages: Stages}}
 */
export function readSettings(settings) {
  const { cancelEcho = false, deep = false, ...changes } = asRecord(settings);
  const stages = {
    cancelEcho: Boolean(switchValue("cancelEcho", cancelEcho)),
    deep: Boolean(switchValue("deep", deep)),
  };
  const defaults = Float32Array.from(CONTROLS, (control) =>
    stages.deep ? control.deepDefault : control.defaultValue,
  );
  return { controls: withChanges(defaults, changes), stages };
}

/**
 * Returns a copy, so that a refused change leaves all as it was.
 * @param {Float32Array} controls
 * @param {unknown} changes
 */
export function withChanges(controls, changes) {
  const result = controls.slice();
  for (const [name, value] of Object.entries(asRecord(changes))) {
    const place = CONTROLS.findIndex((control) => control.name === name);
    if (place < 0) throw new TypeError(explainUnknown(name));
    if (value !== undefined) result[place] = controlValue(CONTROLS[place], value);
  }
  return result;
}

/** @param {unknown} value */
export function shown(value) {
  if (typeof value === "string") return JSON.stringify(value);
  if (value instanceof Object) return `an object of type ${value.constructor.name}`;
  return typeof value === "object" && value ? "an object" : String(value);
}

/** @param {unknown} settings */
function asRecord(settings) {
  if (typeof settings !== "object" || settings === null || Array.isArray(settings)) {
    throw new TypeError(
      `livederev's settings cannot be ${shown(settings)}. Give them by name: { depth: 0.5 }.`,
    );
  }
  return /** @type {Record<string, unknown>} */ (settings);
}

/** @param {string} name */
function explainUnknown(name) {
  if (name === "cancelEcho" || name === "deep") {
    return `${name} cannot be changed. Create another processor.`;
  }
  const names = CONTROLS.map((control) => control.name).join(", ");
  return `livederev has no setting ${shown(name)}. Use ${names}, cancelEcho or deep.`;
}

/**
 * @param {Control} control
 * @param {unknown} value
 */
function controlValue({ name, minValue, maxValue, isSwitch }, value) {
  if (isSwitch) return switchValue(name, value);
  if (typeof value === "number" && value >= minValue && value <= maxValue) return value;
  const Problem = typeof value === "number" ? RangeError : TypeError;
  throw new Problem(
    `${name} cannot be ${shown(value)}. Give a number from ${minValue} to ${maxValue}.`,
  );
}

/**
 * 0 and 1 pass too, as a node's parameters hold those.
 * @param {string} name
 * @param {unknown} value
 */
function switchValue(name, value) {
  if (typeof value === "boolean" || value === 0 || value === 1) return Number(value);
  throw new TypeError(`${name} cannot be ${shown(value)}. Give true or false.`);
}
