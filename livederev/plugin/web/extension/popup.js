// The toolbar popup: the active tab's status and levels, and the settings.

import { button, element } from "../page/elements.js";
import { describe, NEEDS_RELOAD } from "./report.js";
import { loadSettings, saveSettings, watchSettings } from "./settings.js";
import { siteOf } from "./sites.js";
import { watchTab } from "./tab-status.js";

/** @import { Report } from "./report.js" */
/** @import { Settings } from "./settings.js" */

const enabled = element("enabled", HTMLInputElement);
const strength = element("strength", HTMLInputElement);
const noiseRemoval = element("noise-removal", HTMLSelectElement);
const useHere = element("use-here", HTMLInputElement);
const reload = button("reload");

const [tab] = await chrome.tabs.query({ active: true, currentWindow: true });
const tabId = /** @type {number} */ (tab.id);
const site = siteOf(tab.url);

let settings = await loadSettings();
let isGranted = await hasPermission();
/** @type {Report | null | undefined} Null if the tab lacks our scripts; undefined until known. */
let report;

showSettings();
element("site", HTMLElement).hidden = !site;
element("site-name", HTMLElement).textContent = site?.name ?? "";

watchSettings((latest) => {
  settings = latest;
  showStatus();
});
watchTab(tabId, (latest) => {
  report = latest;
  showStatus();
});

enabled.onchange = () => saveSettings({ enabled: enabled.checked });
strength.oninput = () => {
  showStrength();
  saveSettings({ strength: strength.valueAsNumber / 100 });
};
noiseRemoval.onchange = () =>
  saveSettings({ noiseRemoval: /** @type {Settings["noiseRemoval"]} */ (noiseRemoval.value) });
useHere.onchange = () => setSiteOn(useHere.checked);
reload.onclick = () => chrome.tabs.reload(tabId);

async function hasPermission() {
  // Not `contains`, which also counts the access that opening this popup lends.
  const { origins = [] } = await chrome.permissions.getAll();
  const granted = (/** @type {string} */ pattern) =>
    origins.includes(pattern) || origins.includes(pattern.replace(/\/\/[^/]+/, "//*"));
  return site?.origins.some(granted) ?? false;
}

/** @param {boolean} isOn */
async function setSiteOn(isOn) {
  if (!site) return;
  const { id, origins, isListed } = site;
  const others = settings.disabledSites.filter((each) => each !== id);
  const disabledSites = isOn ? others : [...others, id];
  settings = { ...settings, disabledSites };
  const saved = saveSettings({ disabledSites });
  // Before any wait, as a permission may be asked for only within the click.
  if (isOn) await chrome.permissions.request({ origins });
  else if (!isListed) await chrome.permissions.remove({ origins });
  await saved;
  isGranted = await hasPermission();
  showStatus();
}

function showSettings() {
  enabled.checked = settings.enabled;
  strength.valueAsNumber = 100 * settings.strength;
  noiseRemoval.value = settings.noiseRemoval;
  showStrength();
}

function showStrength() {
  const percent = `${strength.value}%`;
  element("percent", HTMLOutputElement).value = percent;
  strength.ariaValueText = percent;
}

function showStatus() {
  // A site that was never added may still embed a meeting from a listed one.
  const isDisabled = site !== undefined && settings.disabledSites.includes(site.id);
  const isSiteOn = !isDisabled && (isGranted || Boolean(report));
  useHere.checked = isSiteOn;
  if (report === undefined) return;
  const { headline, detail } = words(isSiteOn);
  setText("headline", headline);
  setText("detail", detail);
  element("state", HTMLElement).dataset.state = report?.state ?? "idle";
  reload.hidden = !(isSiteOn && (!report || report.cause === "untouched"));
  element("levels", HTMLElement).hidden = report?.inputDb === undefined;
  element("input-level", HTMLMeterElement).value = report?.inputDb ?? -100;
  element("output-level", HTMLMeterElement).value = report?.outputDb ?? -100;
}

/** @param {boolean} isSiteOn */
function words(isSiteOn) {
  if (report && report.state !== "idle") return describe(report);
  if (!settings.enabled) return { headline: "Off", detail: "Calls get your real microphone." };
  if (!site && !report) {
    return { headline: "Not for this page", detail: "Open a call in Meet, Teams or Zoom." };
  }
  if (!isSiteOn) {
    return { headline: "Off on this site", detail: "Tick “Use on this site” to clean calls here." };
  }
  if (!report) return NEEDS_RELOAD;
  return { ...describe(report), detail: "livederev starts when it does." };
}

/**
 * Only on a change, as a screen reader announces every write.
 * @param {string} id
 * @param {string} text
 */
function setText(id, text) {
  const target = element(id, HTMLElement);
  if (target.textContent !== text) target.textContent = text;
}
