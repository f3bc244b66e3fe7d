// The content script in the extension's isolated world. Settings go down to the page's world, and
// only a status comes back, which goes to the toolbar icon and the popup.

import { offerChannel } from "./channel.js";
import { describe, toReport } from "./report.js";
import { watchSettings } from "./settings.js";
import { siteOf } from "./sites.js";

const RECONNECT_MS = 50;

const channel = offerChannel();
/** Tells this frame's reports from those of the tab's other frames. */
const frame = crypto.getRandomValues(new Uint32Array(2)).join();
/** @type {Set<chrome.runtime.Port>} */
const popups = new Set();
/** @type {chrome.runtime.Port | undefined} Open while this frame has a microphone. */
let background;
let report = toReport({ state: "idle" });

watchSettings(({ disabledSites, ...options }) => {
  // A site that is switched off takes the calls that it embeds with it.
  const sites = [origin, ...(location.ancestorOrigins ?? [])].map(siteOf);
  const isActive = !sites.some((site) => site && disabledSites.includes(site.id));
  channel.postMessage({ options, isActive, builtUrl: chrome.runtime.getURL("built/") });
});

channel.onmessage = ({ data }) => {
  const previous = report;
  report = toReport(data);
  for (const popup of popups) popup.postMessage({ frame, report });
  if (JSON.stringify(describe(report)) !== JSON.stringify(describe(previous))) tellBackground();
};

chrome.runtime.onConnect.addListener((popup) => {
  popups.add(popup);
  popup.onMessage.addListener(() => channel.postMessage("report"));
  popup.onDisconnect.addListener(() => popups.delete(popup));
});

function tellBackground() {
  // After the extension is removed or updated, the call goes on with its last settings.
  if (!chrome.runtime?.id) return;
  if (!background) {
    background = chrome.runtime.connect();
    // The browser stops an idle service worker, which then forgets all frames.
    background.onDisconnect.addListener(() => {
      background = undefined;
      setTimeout(tellBackground, RECONNECT_MS);
    });
  }
  background.postMessage(report);
  if (report.state === "idle") {
    background.disconnect();
    background = undefined;
  }
}
