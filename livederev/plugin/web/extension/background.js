// The service worker: it keeps each tab's toolbar icon true, injects the content scripts into the
// sites that the user adds, and opens the welcome page on install.

import { leadingStatus } from "../microphone/status.js";
import { describe } from "./report.js";
import { watchSettings } from "./settings.js";
import { listedPatterns } from "./sites.js";

/** @import { Report } from "./report.js" */

const BADGES = {
  cleaning: { text: "on", color: "#1a7f37" },
  starting: { text: "…", color: "#595e6a" },
  off: { text: "off", color: "#595e6a" },
  failed: { text: "!", color: "#b3261e" },
};

/** @type {Map<chrome.runtime.Port, Report>} The frames that have a microphone open. */
const frames = new Map();

chrome.runtime.onConnect.addListener((port) => {
  const tabId = port.sender?.tab?.id;
  if (tabId === undefined) return;
  port.onMessage.addListener((report) => {
    frames.set(port, report);
    showIcon(tabId);
  });
  port.onDisconnect.addListener(() => {
    void chrome.runtime.lastError; // a page that enters the back/forward cache sets it
    frames.delete(port);
    showIcon(tabId);
  });
});

// What tabs with no microphone show.
watchSettings(({ enabled }) => {
  chrome.action.setBadgeBackgroundColor({ color: BADGES.off.color });
  chrome.action.setBadgeTextColor({ color: "#fff" });
  chrome.action.setBadgeText({ text: enabled ? "" : BADGES.off.text });
});

chrome.runtime.onInstalled.addListener(({ reason }) => {
  registerAddedSites();
  if (reason === "install") chrome.tabs.create({ url: "extension/welcome.html" });
});
// Here and not in the popup, which the permission prompt may close.
chrome.permissions.onAdded.addListener(registerAddedSites);
chrome.permissions.onRemoved.addListener(registerAddedSites);

/** @param {number} tabId */
function showIcon(tabId) {
  const ofTab = [...frames].filter(([port]) => port.sender?.tab?.id === tabId);
  const report = leadingStatus(ofTab.map(([, each]) => each)) ?? { state: "idle" };
  const badge = report.state === "idle" ? undefined : BADGES[report.state];
  const { headline, detail } = describe(report);
  // These fail for a tab that has just been closed.
  Promise.allSettled([
    // Null goes back to the badge of all tabs, which the type declarations do not know.
    chrome.action.setBadgeText({ tabId, text: badge?.text ?? /** @type {any} */ (null) }),
    chrome.action.setBadgeBackgroundColor({ tabId, color: (badge ?? BADGES.off).color }),
    chrome.action.setTitle({ tabId, title: `livederev\n${headline}\n${detail}`.trim() }),
  ]);
}

/** The manifest's own scripts, for each origin that the user has granted beyond the listed ones. */
function registerAddedSites() {
  return navigator.locks.request("scripts", async () => {
    const listed = listedPatterns();
    const { origins = [] } = await chrome.permissions.getAll();
    const matches = origins.filter((pattern) => !listed.includes(pattern));
    await chrome.scripting.unregisterContentScripts();
    if (matches.length === 0) return;
    const scripts = /** @type {const} */ (["ISOLATED", "MAIN"]).map((world) => ({
      id: world,
      world,
      js: [`extension/${world.toLowerCase()}-world.js`],
      matches,
      excludeMatches: listed, // or a grant of all sites would inject into those twice
      runAt: /** @type {const} */ ("document_start"),
      allFrames: true,
      matchOriginAsFallback: true,
    }));
    await chrome.scripting.registerContentScripts(scripts);
  });
}
