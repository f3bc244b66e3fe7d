// The wrapper's options, and the engine settings that follow from them.

/** @import { MicrophoneOptions } from "../microphone.js" */
/** @import { Processing } from "./constraints.js" */

/** @typedef {Required<MicrophoneOptions>} Options */

/**
 * @typedef {object} Plan What the engine is to do for one microphone.
 * @property {number} strength
 * @property {boolean} removesNoise
 * @property {boolean} keepLoudness
 */

/** @type {Options} */
export const DEFAULTS = { enabled: true, strength: 1, noiseRemoval: "auto" };

/** @type {Record<string, {expected: string, accepts: (value: unknown) => boolean}>} */
const RULES = {
  enabled: { expected: "true or false", accepts: (value) => typeof value === "boolean" },
  strength: {
    expected: "a number from 0 to 1",
    accepts: (value) => typeof value === "number" && value >= 0 && value <= 1,
  },
  noiseRemoval: {
    expected: '"auto", "on" or "off"',
    accepts: (value) => value === "auto" || value === "on" || value === "off",
  },
};

/**
 * @param {string} name
 * @param {unknown} value
 */
export function isValidOption(name, value) {
  return RULES[name].accepts(value);
}

/**
 * Returns a copy, so that a refused change leaves all as it was.
 * @param {Options} options
 * @param {MicrophoneOptions} changes
 * @returns {Options}
 */
export function withChanges(options, changes) {
  if (typeof changes !== "object" || changes === null) {
    throw new TypeError(`the options cannot be ${changes}. Give them by name: { strength: 0.8 }.`);
  }
  const given = Object.entries(changes).filter(([, value]) => value !== undefined);
  for (const [name, value] of given) {
    if (!Object.hasOwn(RULES, name)) {
      throw new TypeError(`there is no option "${name}". Use ${Object.keys(RULES).join(", ")}.`);
    }
    if (!isValidOption(name, value)) {
      const shown = typeof value === "string" ? `"${value}"` : String(value);
      throw new TypeError(`${name} cannot be ${shown}. Give ${RULES[name].expected}.`);
    }
  }
  return { ...options, ...Object.fromEntries(given) };
}

/**
 * @param {Options} options
 * @param {Processing} missing What the page asked of the browser, and does not get from it.
 * @returns {Plan}
 */
export function planFor({ strength, noiseRemoval }, missing) {
  return {
    strength,
    removesNoise: noiseRemoval === "auto" ? missing.noiseSuppression : noiseRemoval === "on",
    keepLoudness: missing.autoGainControl,
  };
}

/**
 * @param {Plan} plan
 * @param {boolean} deep Whether the engine runs the neural denoiser.
 */
export function controlsFor({ strength, removesNoise, keepLoudness }, deep) {
  const denoise = removesNoise && !deep;
  // Full depth disturbs a neural denoiser that follows: ours, the site's or the meeting server's.
  return { strength, keepLoudness, denoise, depth: denoise ? 1 : 0.5 };
}
