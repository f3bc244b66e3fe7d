// The service worker: it keeps each tab's toolbar icon true, injects the content scripts into the
// sites that the user adds, and opens the welcome page on install.

import { leadingStatus } from "../microphone/status.js";
import { describe, NEEDS_RELOAD } from "./report.js";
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
// The browser forgets the badge when it quits, and starts this worker only for a listener.
chrome.runtime.onStartup.addListener(() => {});

chrome.runtime.onInstalled.addListener(({ reason }) => {
  registerAddedSites();
  if (reason !== "install") return;
  chrome.tabs.create({ url: "extension/welcome.html" });
  askForReload(listedPatterns());
});
// Here and not in the popup, which the permission prompt may close.
chrome.permissions.onAdded.addListener(async ({ origins = [] }) => {
  await registerAddedSites();
  askForReload(origins);
});
chrome.permissions.onRemoved.addListener(registerAddedSites);

/** @param {number} tabId */
function showIcon(tabId) {
  const report = reportOf(tabId) ?? { state: "idle" };
  setIcon(tabId, report.state === "idle" ? undefined : BADGES[report.state], describe(report));
}

/** @param {number} tabId */
function reportOf(tabId) {
  const ofTab = [...frames].filter(([port]) => port.sender?.tab?.id === tabId);
  return leadingStatus(ofTab.map(([, report]) => report));
}

/**
 * Tabs that were open already lack the content scripts. A reload clears the badge.
 * @param {string[]} url Match patterns.
 */
async function askForReload(url) {
  for (const { id } of url.length > 0 ? await chrome.tabs.query({ url }) : []) {
    if (id !== undefined && !reportOf(id)) setIcon(id, BADGES.failed, NEEDS_RELOAD);
  }
}

/**
 * @param {number} tabId
 * @param {{text: string, color: string} | undefined} badge
 * @param {{headline: string, detail: string}} words
 */
function setIcon(tabId, badge, { headline, detail }) {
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
