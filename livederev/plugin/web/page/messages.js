// What the page says. All of it goes in as text, since some holds a file's name.

import { Problem } from "./clip.js";
import { element } from "./elements.js";

const title = element("title", HTMLElement);
const status = element("status", HTMLElement);
const problem = element("problem", HTMLElement);
const progress = element("progress", HTMLProgressElement);

// When its place is scrolled out of view, the bar is pinned to the top of the window.
new IntersectionObserver((entries) => {
  for (const { isIntersecting } of entries) progress.classList.toggle("pinned", !isIntersecting);
}).observe(element("progress-slot", HTMLElement));

/** @param {string} text */
export function showTitle(text) {
  title.textContent = text;
}

/** @param {string} text */
export function showStatus(text) {
  status.textContent = text;
  progress.classList.add("idle");
}

/**
 * @param {string} text
 * @param {number} [share] How much is done, if that is known.
 */
export function showWork(text, share) {
  if (status.textContent !== text) status.textContent = text; // or it would be read out again
  progress.classList.remove("idle");
  if (share === undefined) progress.removeAttribute("value");
  else progress.value = share;
}

/**
 * @param {unknown} error
 * @param {string} [addition] A sentence to follow its message.
 */
export function showProblem(error, addition) {
  const text = error instanceof Error ? error.message : String(error);
  problem.textContent = error instanceof Problem ? text : `That did not work: ${text}`;
  if (addition) problem.append(` ${addition}`);
  problem.scrollIntoView({ block: "nearest" });
}

export function clearProblem() {
  problem.textContent = "";
}
