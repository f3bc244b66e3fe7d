// The page that opens on install: it records the user, and plays that before and after.

import { MEETING_SITES } from "../built/sites.js";
import { prepare } from "../microphone/engine.js";
import { controlsFor, planFor } from "../microphone/options.js";
import { clean } from "../page/cleaning.js";
import { Problem } from "../page/clip.js";
import { button, element } from "../page/elements.js";
import { withMicrophone } from "../page/microphone.js";
import { Player } from "../page/player.js";
import { record } from "../page/recording.js";
import { loadSettings } from "./settings.js";

/** @import { Clip } from "../page/clip.js" */

/** What a meeting site asks of the browser by default. */
const AS_IN_A_CALL = { noiseSuppression: true, autoGainControl: true };

const recordButton = button("record");
const playButton = button("play");
const sides = element("switch", HTMLElement);
const progress = element("progress", HTMLProgressElement);
const levelLabel = element("level-label", HTMLElement);
const status = element("status", HTMLElement);
const problem = element("problem", HTMLElement);

const player = new Player();
/** @type {AbortController | undefined} Set from Record until the clip is cleaned. */
let recording;

element("sites", HTMLElement).textContent = new Intl.ListFormat("en-GB").format(
  Object.keys(MEETING_SITES),
);
recordButton.onclick = () => (recording ? recording.abort() : recordAndCompare());
playButton.onclick = () => setPlaying(!player.isPlaying);
sides.onchange = () => player.choose(element("choose-after", HTMLInputElement).checked);

async function recordAndCompare() {
  const earlierStatus = status.textContent;
  setPlaying(false);
  problem.textContent = "";
  playButton.hidden = sides.hidden = true;
  try {
    const clip = await recordClip();
    status.textContent = "Cleaning…";
    player.load(clip, await cleanAsInACall(clip));
    player.place = 0;
    setPlaying(true);
    status.textContent = "Switch between Before and After. They play equally loud.";
  } catch (error) {
    status.textContent = earlierStatus;
    problem.textContent = explain(error);
  }
  recording = undefined;
  progress.hidden = levelLabel.hidden = true;
  playButton.hidden = sides.hidden = player.seconds === 0;
  recordButton.textContent = player.seconds === 0 ? "Record" : "Record again";
}

function recordClip() {
  const { signal } = (recording = new AbortController());
  /** @type {Promise<void>} */
  const stopped = new Promise((resolve) => signal.addEventListener("abort", () => resolve()));
  recordButton.textContent = "Cancel";
  status.textContent = "Allow the microphone, when the browser asks.";
  return withMicrophone(signal, async (microphone) => {
    recordButton.textContent = "Stop";
    status.textContent = "Recording. Keep talking.";
    progress.hidden = levelLabel.hidden = false;
    return record(microphone, stopped, showProgress);
  });
}

/** @param {Clip} clip */
async function cleanAsInACall(clip) {
  const plan = planFor(await loadSettings(), AS_IN_A_CALL);
  const deep = await prepare(clip.rate, plan.removesNoise);
  const settings = { ...controlsFor(plan, deep), deep };
  return clean(clip, settings, showProgress, new AbortController().signal);
}

/** @param {number} share */
function showProgress(share) {
  progress.value = share;
}

/** @param {boolean} isPlaying */
function setPlaying(isPlaying) {
  if (isPlaying) player.play();
  else player.pause();
  playButton.textContent = isPlaying ? "Pause" : "Play";
}

/** @param {unknown} error */
function explain(error) {
  if (error instanceof Problem) return error.message;
  if (error instanceof DOMException && error.name === "AbortError") return "";
  return `That failed (${error}). Reload this page, and try again.`;
}
