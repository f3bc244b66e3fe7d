// `createNode`: the page's end of the worklet.

import { CONTROLS, PROCESSOR_NAME } from "../built/controls.js";
import { workletText, workletUrl } from "../built/parts.js";
import { load, NEWER_BROWSER } from "./loading.js";
import { readSettings, requireRate, shown } from "./settings.js";
import { bytesOf } from "./unpacking.js";

/** @import * as Public from "../livederev.js" */

const CLOSED_CONTEXT = "the AudioContext is closed. Give createNode a new one.";

/** @type {WeakMap<BaseAudioContext, Promise<void>>} */
const registered = new WeakMap();
/** @type {WeakSet<BaseAudioContext>} Their audio threads are spared another copy of the weights. */
const haveWeights = new WeakSet();

/** @type {typeof Public.createNode} */
export async function createNode(context, settings = {}) {
  requireWorklets(context);
  const rate = context.sampleRate;
  requireRate(rate, "Create the context with another: new AudioContext({ sampleRate: 48000 }).");
  const { controls, stages } = readSettings(settings);
  const [{ code, states, weights, latencySamples }] = await Promise.all([
    load(rate, stages),
    register(context),
  ]);
  if (context.state === "closed") throw new Error(CLOSED_CONTEXT);
  const recipe = { states, rate, stages, controls, ...(!haveWeights.has(context) && { weights }) };
  const node = new AudioWorkletNode(context, PROCESSOR_NAME, {
    numberOfInputs: stages.cancelEcho ? 2 : 1,
    // One count serves both inputs, so beside a stereo far end the kernel mixes the voice down.
    channelCount: stages.cancelEcho ? 2 : 1,
    channelCountMode: "clamped-max",
    outputChannelCount: [1],
    parameterData: Object.fromEntries(CONTROLS.map(({ name }, place) => [name, controls[place]])),
    // The code goes as bytes, since not every browser lets a compiled module cross.
    processorOptions: { code, recipe },
  });
  await untilReady(node);
  if (stages.deep) haveWeights.add(context);
  return Object.assign(node, {
    latencySamples,
    reset: () => node.port.postMessage("reset"),
    close() {
      node.disconnect();
      node.port.postMessage("close");
    },
  });
}

/** @param {BaseAudioContext} context */
function requireWorklets(context) {
  if (typeof BaseAudioContext === "undefined") {
    throw new Error(
      "createNode needs a page's Web Audio. In a worker or node, use createProcessor.",
    );
  }
  if (typeof context?.createGain !== "function") {
    throw new TypeError(`createNode cannot run in ${shown(context)}. Give it an AudioContext.`);
  }
  if (context.state === "closed") throw new Error(CLOSED_CONTEXT);
  if (!context.audioWorklet) {
    const remedy = isSecureContext ? NEWER_BROWSER : "Serve it over https, or from localhost.";
    throw new Error(`this page has no AudioWorklet, which livederev needs. ${remedy}`);
  }
}

/** @param {BaseAudioContext} context */
function register(context) {
  let adding = registered.get(context);
  if (!adding) {
    adding = addWorklet(context);
    adding.catch(() => registered.delete(context));
    registered.set(context, adding);
  }
  return adding;
}

/**
 * From its file, as a strict policy demands. Where a bundler left that behind, from a blob.
 * @param {BaseAudioContext} context
 */
async function addWorklet(context) {
  try {
    await context.audioWorklet.addModule(workletUrl());
  } catch (cause) {
    if (context.state === "closed") throw new Error(CLOSED_CONTEXT, { cause });
    const blob = new Blob([await bytesOf(workletText)], { type: "text/javascript" });
    const url = URL.createObjectURL(blob);
    try {
      await context.audioWorklet.addModule(url);
    } catch {
      throw new Error(
        "livederev's worklet loads neither from its file nor from a blob. Copy the package's " +
          "built/livederev-worklet.js to beside your bundle, or allow blob: in script-src.",
        { cause },
      );
    } finally {
      URL.revokeObjectURL(url);
    }
  }
}

/**
 * Or a node that had failed would be handed over, and stay silent with no word why.
 * @param {AudioWorkletNode} node
 */
async function untilReady(node) {
  const waiting = new AbortController();
  const options = { signal: waiting.signal };
  /** @type {string | null} */
  const problem = await new Promise((answer) => {
    const onState = () => node.context.state === "closed" && answer(CLOSED_CONTEXT);
    const onError = () => answer("its worklet failed. Reload the page.");
    node.port.addEventListener("message", ({ data }) => answer(data), options);
    node.addEventListener("processorerror", onError, options);
    node.context.addEventListener("statechange", onState, options);
    node.port.start();
  });
  waiting.abort();
  if (problem !== null) throw new Error(`livederev could not start: ${problem}`);
}
