// Which site a page belongs to. The user switches livederev on and off by site.

import { MEETING_SITES } from "../built/sites.js";

/**
 * @typedef {object} Site
 * @property {string} id As stored in the settings: a service's first domain, or else the host.
 * @property {string} name
 * @property {string[]} origins Its match patterns, as `chrome.permissions` takes them.
 * @property {boolean} isListed Whether it is on from the start.
 */

/** A browser gives the microphone to plain HTTP only here. */
const LOCAL_HOSTS = ["localhost", "127.0.0.1"];

/**
 * @param {string | undefined} address
 * @returns {Site | undefined} Undefined where no page can have the microphone.
 */
export function siteOf(address) {
  if (!address || !URL.canParse(address)) return undefined;
  const { protocol, hostname } = new URL(address);
  if (protocol !== "https:" && !(protocol === "http:" && LOCAL_HOSTS.includes(hostname))) {
    return undefined;
  }
  for (const [name, hosts] of Object.entries(MEETING_SITES)) {
    if (hosts.some((host) => covers(host, hostname))) {
      return {
        id: hosts[0].replace("*.", ""),
        name,
        origins: hosts.map(asPattern),
        isListed: true,
      };
    }
  }
  return { id: hostname, name: hostname, origins: [`${protocol}//${hostname}/*`], isListed: false };
}

export function listedPatterns() {
  return Object.values(MEETING_SITES).flat().map(asPattern);
}

/**
 * @param {string} host
 * @param {string} hostname
 */
function covers(host, hostname) {
  return host.startsWith("*.") ? `.${hostname}`.endsWith(host.slice(1)) : host === hostname;
}

/** @param {string} host */
function asPattern(host) {
  return `https://${host}/*`;
}
