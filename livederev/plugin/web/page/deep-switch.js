// The switch for `deep`, which never stays on unless the network runs.

import * as controls from "./controls.js";
import { element } from "./elements.js";

/** @import { Settings } from "../livederev.js" */

export const LOADING = "Loading the neural network…";

const field = element("deep", HTMLInputElement);
const problem = element("deep-problem", HTMLElement);

/**
 * Starts some work with the form's settings. If that fails with `deep`, the switch goes off, says
 * why, and the work starts again without.
 * @template Result
 * @param {(settings: Settings) => Promise<Result>} start
 * @param {() => boolean} isCancelled
 */
export async function withFallback(start, isCancelled) {
  const settings = controls.read();
  try {
    return await start(settings);
  } catch (error) {
    if (!settings.deep || isCancelled()) throw error;
    controls.setDeep(false);
    const why = error instanceof Error ? error.message : String(error);
    problem.textContent = `Switched off: ${why}`;
    problem.scrollIntoView({ block: "nearest" });
    return start(controls.read());
  }
}

field.addEventListener("input", () => (problem.textContent = ""));
field.form?.addEventListener("reset", () => (problem.textContent = ""));
