// `createProcessor`: the kernels on the caller's own thread.

import { Engine, start } from "./engine.js";
import { load } from "./loading.js";
import { readSettings, requireRate, shown, withChanges } from "./settings.js";

/** @import * as Public from "../livederev.js" */
/** @import { Kernels } from "./engine.js" */

/** @type {Promise<Kernels> | undefined} */
let starting;

/** @type {FinalizationRegistry<Engine>} For processors that are dropped without `close`. */
const dropped = new FinalizationRegistry((engine) => engine.close());

/** @type {typeof Public.createProcessor} */
export async function createProcessor(sampleRate, settings = {}) {
  requireRate(sampleRate, "Give it in Hz, and resample a sound that lies outside.");
  const { controls, stages } = readSettings(settings);
  const { module, states, weights, latencySamples } = await load(sampleRate, stages);
  if (!starting) {
    starting = WebAssembly.instantiate(module).then(start);
    starting.catch(() => (starting = undefined));
  }
  const engine = new Engine(await starting, {
    states,
    rate: sampleRate,
    stages,
    weights,
    controls,
  });
  // The methods hold this, so that one which is kept without its processor keeps the engine too.
  const owner = { engine };
  dropped.register(owner, engine);

  function open() {
    if (owner.engine.isClosed) throw new Error("this processor is closed. Create another.");
    return owner.engine;
  }

  return {
    latencySamples,
    process(samples, loudspeaker) {
      requireSamples("samples", samples);
      const played = farChannels(loudspeaker ?? undefined, samples.length, stages.cancelEcho);
      const cleaned = new Float32Array(samples.length);
      open().run([samples], played, cleaned);
      return cleaned;
    },
    set(changes) {
      open().controls = withChanges(open().controls, changes);
    },
    reset: () => open().reset(),
    close: () => owner.engine.close(),
  };
}

/**
 * @param {string} name
 * @param {unknown} samples
 */
function requireSamples(name, samples) {
  // Unlike instanceof, this knows an array from another frame.
  if (Object.prototype.toString.call(samples) === "[object Float32Array]") return;
  throw new TypeError(
    `${name} cannot be ${shown(samples)}. Give one channel as a Float32Array, from -1 to 1.`,
  );
}

/**
 * @param {Public.Loudspeaker | undefined} loudspeaker
 * @param {number} frames
 * @param {boolean} cancelEcho
 * @returns {Float32Array[]}
 */
function farChannels(loudspeaker, frames, cancelEcho) {
  if (loudspeaker === undefined) return [];
  if (!cancelEcho) {
    throw new TypeError("this processor takes no loudspeaker. Create it with cancelEcho: true.");
  }
  // An array of numbers is meant as one channel, and is refused as that.
  const isList = Array.isArray(loudspeaker) && typeof loudspeaker[0] !== "number";
  const channels = isList ? loudspeaker : [loudspeaker];
  if (channels.length !== 1 && channels.length !== 2) {
    throw new RangeError(
      `the loudspeaker has ${channels.length} channels. Give one, or [left, right].`,
    );
  }
  for (const [c, channel] of channels.entries()) {
    const name = isList ? `loudspeaker[${c}]` : "the loudspeaker";
    requireSamples(name, channel);
    if (channel.length !== frames) {
      throw new RangeError(
        `${name} has ${channel.length} samples, and the microphone ${frames}. ` +
          "Give what was played while those were recorded.",
      );
    }
  }
  return channels;
}
