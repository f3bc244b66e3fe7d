// The card in which a sound is heard and seen: a cleaned clip, or the microphone.

import { button, element } from "./elements.js";
import { showProblem } from "./messages.js";
import * as pictures from "./pictures.js";
import { Player } from "./player.js";
import { writeWav } from "./wav.js";

/** @import { Result } from "./cleaning.js" */
/** @import { Clip } from "./clip.js" */
/** @import { Live } from "./live.js" */

/**
 * @typedef {object} Take
 * @property {Clip} clip
 * @property {string} title
 * @property {string} stem Of the saved file's name.
 */

/** The browser reads a download's blob in its own time. */
const DOWNLOAD_MS = 60_000;
/** @type {Record<string, number>} Seconds by key, on the slider for the place. */
const JUMPS = { ArrowLeft: -2, ArrowDown: -2, ArrowRight: 2, ArrowUp: 2 };

const [play, stop, save] = ["play", "stop", "save"].map(button);
const sides = element("switch", HTMLElement);
const afterChoice = element("choose-after", HTMLInputElement);
const level = element("level-label", HTMLElement);
const clipping = element("clipping", HTMLElement);
const title = element("title", HTMLElement);
const card = element("stage", HTMLElement);
const timeline = element("timeline", HTMLElement);
const slider = element("place", HTMLInputElement);
const time = element("time", HTMLElement);
const player = new Player();

/** @type {{take: Take, result: Result} | undefined} */
let shown;
/** @type {{isWaiting?: boolean, live?: Live} | undefined} Set while the microphone has the card. */
let microphone;
let isSetAside = false;
let nextFrame = 0;

export const isAfter = () => afterChoice.checked;

/**
 * @param {Take} take
 * @param {Result} result
 */
export function show(take, result) {
  if (take !== shown?.take) player.place = 0;
  player.load(take.clip, result);
  shown = { take, result };
  draw();
}

/** @param {boolean} isCurrent Whether the result is that of the controls as they stand. */
export function allowSaving(isCurrent) {
  save.disabled = !isCurrent;
}

/**
 * The player turns the sound down to fit, so nobody would hear this before saving.
 * @param {number} peak
 */
function clippingWarning(peak) {
  if (peak <= 1) return "";
  const excessDb = Math.ceil(20 * Math.log10(peak));
  return (
    "The saved file will peak above full scale, and distort in most players. " +
    `Lower Volume by ${excessDb} dB.`
  );
}

/** Empties the card until `takeBack`, so that the last sound is not taken for the next. */
export function setAside() {
  player.pause();
  isSetAside = true;
  pictures.clear();
  draw();
}

/** On a phone the card is above the buttons that fill it. */
export function scrollIntoView() {
  card.scrollIntoView({ block: "nearest" });
  title.scrollIntoView({ block: "nearest" }); // in a window that is shorter than the card
}

/**
 * Offers Cancel while the browser asks for the microphone, until `lend` or `takeBack`.
 * @param {() => void} onCancel
 */
export function awaitMicrophone(onCancel) {
  microphone = { isWaiting: true };
  setAside();
  scrollIntoView();
  stop.focus({ preventScroll: true });
  stop.onclick = onCancel;
}

/**
 * Gives the card to the microphone until `takeBack`. Resolves when the visitor or `signal` stops it.
 * @param {AbortSignal} signal
 * @returns {Promise<void>}
 */
export function lend(signal) {
  microphone = {};
  draw();
  return new Promise((resolve) => {
    stop.onclick = () => resolve();
    signal.addEventListener("abort", () => resolve());
  });
}

/** @param {Live} live */
export function showLive(live) {
  microphone = { live };
  live.choose(isAfter());
  draw();
}

export function takeBack() {
  // Stop is about to be hidden, or has been. Either would leave the keyboard nowhere.
  const isAdrift =
    isSetAside && [stop, document.body].some((part) => part === document.activeElement);
  microphone = undefined;
  isSetAside = false;
  draw();
  if (isAdrift) play.focus({ preventScroll: true });
}

function draw() {
  cancelAnimationFrame(nextFrame);
  if (player.isPlaying || microphone?.live) nextFrame = requestAnimationFrame(draw);
  play.hidden = timeline.hidden = save.hidden = microphone !== undefined;
  stop.hidden = !microphone;
  setText(stop, microphone?.isWaiting ? "Cancel" : "Stop");
  sides.hidden = !!microphone && !microphone.live;
  level.hidden = !sides.hidden || !!microphone?.isWaiting;
  play.disabled = slider.disabled = isSetAside || !shown;
  setText(play, player.isPlaying ? "Pause" : "Play");
  setText(clipping, isSetAside || !shown ? "" : clippingWarning(shown.result.peak));
  microphone?.live?.draw();
  if (isSetAside || !shown) return;
  const { place, seconds } = player;
  pictures.showPlace(shown.result.shades, place);
  slider.max = String(seconds);
  slider.valueAsNumber = place;
  slider.setAttribute("aria-valuetext", clock(place));
  setText(time, `${clock(place)} / ${clock(seconds)}`);
}

/**
 * Only if it differs, as a click is lost on text that is replaced under the finger.
 * @param {HTMLElement} target
 * @param {string} text
 */
function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

/** @param {number} seconds */
function clock(seconds) {
  return `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;
}

/** @param {number} seconds */
function goTo(seconds) {
  player.place = seconds;
  draw();
}

async function download() {
  if (!shown) return;
  const { take, result } = shown;
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await writeWav(result.after));
  link.download = `${take.stem}-dry.wav`;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), DOWNLOAD_MS);
}

play.addEventListener("click", () => {
  if (player.isPlaying) player.pause();
  else player.play();
  draw();
});
sides.addEventListener("change", () => {
  player.choose(isAfter());
  microphone?.live?.choose(isAfter());
});
save.addEventListener("click", () => download().catch(showProblem));
slider.addEventListener("input", () => goTo(slider.valueAsNumber));
slider.addEventListener("keydown", (event) => {
  if (!(event.key in JUMPS)) return;
  event.preventDefault();
  goTo(player.place + JUMPS[event.key]);
});
pictures.whenClicked(goTo);
addEventListener("resize", draw);
