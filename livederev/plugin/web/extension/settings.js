// The user's settings, in the extension's own storage, which no page can reach.

import { DEFAULTS, isValidOption } from "../microphone/options.js";

/** @import { Options } from "../microphone/options.js" */

/** @typedef {Options & {disabledSites: string[]}} Settings `disabledSites` holds sites' IDs. */

/** Raise it when a key changes its meaning, and convert the older form in `fromStored`. */
const VERSION = 1;

export async function loadSettings() {
  return fromStored(await readStored());
}

/**
 * Keys that a later version has stored are kept.
 * @param {Partial<Settings>} changes
 */
export function saveSettings(changes) {
  // Under a lock, as a second change must not start from what the first is about to replace.
  return navigator.locks.request("settings", async () => {
    const stored = await readStored();
    const settings = { version: VERSION, ...stored, ...fromStored(stored), ...changes };
    await chrome.storage.local.set({ settings });
  });
}

/** @param {(settings: Settings) => void} listener Is called now, and after each change. */
export function watchSettings(listener) {
  const notify = () => loadSettings().then(listener);
  chrome.storage.local.onChanged.addListener(notify);
  return notify();
}

/** @returns {Promise<Record<string, any>>} */
async function readStored() {
  const { settings } = await chrome.storage.local.get("settings");
  return typeof settings === "object" && settings ? settings : {};
}

/**
 * A value that is missing or damaged gets its default, and costs no other.
 * @param {Record<string, any>} stored
 * @returns {Settings}
 */
function fromStored(stored) {
  const valid = Object.keys(DEFAULTS).filter((name) => isValidOption(name, stored[name]));
  return {
    ...DEFAULTS,
    ...Object.fromEntries(valid.map((name) => [name, stored[name]])),
    disabledSites: Array.isArray(stored.disabledSites) ? stored.disabledSites : [],
  };
}
