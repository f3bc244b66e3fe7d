// Polls a tab's frames for their status and levels, for as long as the popup is open.

import { leadingStatus } from "../microphone/status.js";

/** @import { Report } from "./report.js" */

const POLL_MS = 80;
/** A frame that is silent this long has gone. Less, and a busy page would seem to have. */
const GONE_MS = 1500;

/**
 * @param {number} tabId
 * @param {(report: Report | null) => void} onReport Gets null while no frame has our scripts.
 */
export function watchTab(tabId, onReport) {
  /** @type {Map<string, {report: Report, time: number}>} */
  const frames = new Map();
  /** @type {chrome.runtime.Port | undefined} */
  let port;
  let connectedAt = 0;

  function connect() {
    port?.disconnect();
    const opened = (port = chrome.tabs.connect(tabId));
    connectedAt = performance.now();
    opened.onMessage.addListener(({ frame, report }) => {
      const time = performance.now();
      frames.set(frame, { report, time });
      const recent = [...frames.values()].filter((each) => time - each.time < GONE_MS);
      onReport(leadingStatus(recent.map((each) => each.report)) ?? null);
    });
    opened.onDisconnect.addListener(() => {
      const isAbsent = chrome.runtime.lastError !== undefined; // else the page is only reloading
      port = undefined;
      frames.clear();
      if (isAbsent) onReport(null);
    });
  }

  function poll() {
    // A connection reaches only the frames that exist when it is made.
    if (!port || performance.now() - connectedAt > GONE_MS) connect();
    port?.postMessage("report");
  }

  poll();
  setInterval(poll, POLL_MS);
}
