// What the visitor can start: the example, a file, a recording or listening live.

import { clean } from "./cleaning.js";
import { Problem } from "./clip.js";
import * as controls from "./controls.js";
import { LOADING, withFallback } from "./deep-switch.js";
import { button, element } from "./elements.js";
import { Live } from "./live.js";
import { clearProblem, showProblem, showStatus, showTitle, showWork } from "./messages.js";
import { withMicrophone } from "./microphone.js";
import { preloadNode } from "./offline.js";
import { readClip } from "./reading.js";
import { preloadRecorder, record, RECORDING_SECONDS } from "./recording.js";
import * as stage from "./stage.js";

/** @import { Microphone } from "./microphone.js" */
/** @import { Take } from "./stage.js" */
/** @typedef {(signal: AbortSignal) => Promise<Take | undefined>} Source */

const READY = "Press Play, then flip between Before and After.";
const LISTENING = "Talk from a step or two away, and flip between Before and After.";
const ASKING = "Waiting for the microphone. Your browser may ask you to allow it.";
const KEPT = "Your recording is kept: choose “Your recording” to go back to it.";

const backToRecording = button("last-recording");

/** Each new task ends the one before. */
let task = new AbortController();
/** @type {Take | undefined} The latest that was opened. It stays if the next one fails. */
let take;
/** @type {{take: Take, controls: string} | undefined} What the stage's result was made from. */
let cleaned;
/** @type {Take | undefined} Kept, so that it needs no connection again. */
let exampleTake;
/** @type {Take | undefined} Kept until the next one, as it exists nowhere else. */
let lastRecording;
/** @type {Live | undefined} */
let live;
/** While a source is at work, a control that moves does not interrupt it. */
let isOpening = false;

/**
 * Runs a source, and then brings the stage up to date with the take and the controls.
 * @param {Source} [source]
 */
async function begin(source) {
  task.abort();
  task = new AbortController();
  const { signal } = task;
  /** @type {(error: unknown, addition?: string) => undefined} */
  const complain = (error, addition) => void (signal.aborted || showProblem(error, addition));
  clearProblem();
  stage.takeBack();
  stage.allowSaving(false);
  live = undefined;

  isOpening = source !== undefined;
  const opened = await source?.(signal).catch(complain);
  if (signal.aborted) return;
  [take, live, isOpening] = [opened ?? take, undefined, false];
  stage.takeBack();
  if (opened && cleaned) stage.scrollIntoView(); // but not as the page loads

  await cleanTake(signal).catch((error) => complain(error, take === lastRecording ? KEPT : ""));
  if (signal.aborted) return;
  take = cleaned?.take;
  stage.takeBack();
  showTitle(take?.title ?? "Nothing to play");
  showStatus(take ? READY : "Record your voice, or open a file.");
  stage.allowSaving(isUpToDate());
}

function isUpToDate() {
  return !!take && cleaned?.take === take && cleaned.controls === JSON.stringify(controls.read());
}

/** @param {AbortSignal} signal */
async function cleanTake(signal) {
  if (!take || isUpToDate()) return;
  const mine = take;
  const onProgress = (/** @type {number} */ share) => showWork("Removing the reverb…", share);
  if (cleaned && cleaned.take !== mine) stage.setAside();
  showTitle(mine.title);
  await withFallback(
    async (settings) => {
      if (settings.deep) showWork(LOADING);
      else onProgress(0);
      stage.show(mine, await clean(mine.clip, settings, onProgress, signal));
      cleaned = { take: mine, controls: JSON.stringify(settings) };
    },
    () => signal.aborted,
  );
}

/** @type {Source} */
async function example(signal) {
  if (exampleTake) return exampleTake;
  showWork("Loading the example…");
  const response = await fetch(new URL("./demo.wav", import.meta.url), { signal }).catch(() => {});
  if (!response?.ok) {
    throw new Problem("The example could not be loaded. Check the connection, and try again.");
  }
  const clip = await readClip(new File([await response.blob()], "demo.wav"));
  exampleTake = { clip, title: "An example: a synthetic voice in a bare room", stem: "example" };
  return exampleTake;
}

/** @param {File | undefined} file */
function open(file) {
  if (!file) return;
  begin(async () => {
    showWork("Reading the file…");
    return { clip: await readClip(file), title: file.name, stem: file.name.replace(/\.\w+$/, "") };
  });
}

/**
 * @param {AbortSignal} signal
 * @param {(microphone: Microphone) => Promise<Take | undefined>} use
 */
function askForMicrophone(signal, use) {
  showTitle("Your microphone");
  showWork(ASKING);
  stage.awaitMicrophone(() => begin());
  return withMicrophone(signal, use);
}

/** @type {Source} */
function recording(signal) {
  return askForMicrophone(signal, async (microphone) => {
    const advice = `Talk for ${RECORDING_SECONDS} seconds, from a step or two away.`;
    showTitle("Recording");
    backToRecording.disabled = true; // until the new recording has replaced the old
    const clip = await record(microphone, stage.lend(signal), (share) =>
      showWork(advice, share),
    ).finally(() => (backToRecording.disabled = false));
    lastRecording = { clip, title: "Your recording", stem: "recording" };
    backToRecording.hidden = false;
    return lastRecording;
  });
}

/** @type {Source} */
function listening(signal) {
  return askForMicrophone(signal, async (microphone) => {
    const stopped = stage.lend(signal);
    live = new Live(microphone, stage.isAfter());
    stage.showLive(live);
    showTitle("Your microphone, live");
    const lost = microphone.lost.then(() => {
      throw new Problem("The microphone has gone. Plug it in or allow it again, and start anew.");
    });
    const ended = Promise.race([stopped, lost]);
    await Promise.race([ended, adjustLive()]);
    await ended;
    return undefined;
  });
}

/** Brings the live sound, if there is one, up to date with the controls. */
async function adjustLive() {
  const mine = live;
  if (!mine) return;
  const isOver = () => live !== mine;
  await withFallback(async (settings) => {
    if (settings.deep && !mine.isDeep) showWork(LOADING);
    await mine.set(settings);
  }, isOver);
  if (!isOver() && !mine.isLoading) showStatus(LISTENING);
}

function acceptDrops() {
  const mark = (/** @type {boolean} */ isOver) =>
    document.body.classList.toggle("dropping", isOver);
  addEventListener("dragover", (event) => {
    event.preventDefault();
    mark(true);
  });
  addEventListener("dragleave", () => mark(false));
  addEventListener("drop", (event) => {
    event.preventDefault();
    mark(false);
    open(event.dataTransfer?.files[0]);
  });
}

const chooser = element("file", HTMLInputElement);
const warning = element("headphones", HTMLDialogElement);

button("example").addEventListener("click", () => begin(example));
button("record").addEventListener("click", () => begin(recording));
backToRecording.addEventListener("click", () => begin(async () => lastRecording));
button("open").addEventListener("click", () => chooser.click());
chooser.addEventListener("change", () => {
  open(chooser.files?.[0]);
  chooser.value = ""; // so that the same file can be chosen again
});
button("live").addEventListener("click", () => warning.showModal());
button("listen").addEventListener("click", () => {
  warning.close(); // first, as it takes the focus back
  begin(listening);
});
controls.watch(() => (isOpening ? adjustLive().catch(showProblem) : begin()));
acceptDrops();
element("unstarted", HTMLElement).remove();
// After the example, so as not to delay it.
begin(example).then(() => Promise.allSettled([preloadRecorder(), preloadNode()]));
