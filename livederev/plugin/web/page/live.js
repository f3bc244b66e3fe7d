// The microphone through livederev into the headphones, with both pictures running.

import { createNode } from "../livederev.js";
import { Comparison } from "./comparison.js";
import { explainDownload } from "./offline.js";
import * as pictures from "./pictures.js";
import { binsOfRows, COLUMNS_A_SECOND, shade, windowFor } from "./spectrogram.js";

/** @import { LivederevNode, Settings } from "../livederev.js" */
/** @import { Microphone } from "./microphone.js" */

/** There is no whole clip to measure, so livederev itself keeps the two sides equally loud. */
const EQUALLY_LOUD = { keepLoudness: true, gain: 0 };
/** An analyser's level for the strongest tones of a voice at an ordinary distance. */
const TOP_DB = -30;
/** Chromium never repeats a page's failed import. */
const RELOAD = "Check the connection, save any recording, and reload the page.";

export class Live {
  #source;
  #inStep;
  #comparison;
  #analysers;
  #bins;
  #levels;
  #columnsDrawn;
  /** @type {{node: LivederevNode, deep: boolean} | undefined} */
  #running;
  /** @type {Promise<LivederevNode> | undefined} The node that is to replace it. */
  #next;

  /**
   * "After" is silent until the first `set`. It runs until the microphone's context is closed.
   * @param {Microphone} microphone
   * @param {boolean} isAfter
   */
  constructor({ context, source }, isAfter) {
    const analysis = { fftSize: windowFor(context.sampleRate), smoothingTimeConstant: 0 };
    this.#source = source;
    this.#inStep = new DelayNode(context, { channelCount: 1, channelCountMode: "explicit" });
    this.#comparison = new Comparison(context, isAfter);
    this.#analysers = {
      before: new AnalyserNode(context, analysis),
      after: new AnalyserNode(context, analysis),
    };
    source.connect(this.#inStep).connect(this.#analysers.before).connect(this.#comparison.before);
    this.#analysers.after.connect(this.#comparison.after);
    this.#bins = binsOfRows(context.sampleRate);
    this.#levels = new Float32Array(analysis.fftSize / 2);
    this.#columnsDrawn = this.#columnsDue();
  }

  get isDeep() {
    return this.#running?.deep ?? false;
  }

  get isLoading() {
    return this.#next !== undefined;
  }

  /** @param {boolean} isAfter */
  choose(isAfter) {
    this.#comparison.choose(isAfter);
  }

  /**
   * A change of `deep` takes a new node. The old one plays until that is ready, and the last call
   * wins.
   * @param {Settings} settings
   */
  async set({ deep = false, ...rest }) {
    const controls = { ...rest, ...EQUALLY_LOUD };
    if (this.#running?.deep === deep) {
      this.#next = undefined;
      for (const [name, value] of Object.entries(controls)) {
        const parameter = this.#running.node.parameters.get(name);
        if (parameter) parameter.value = Number(value);
      }
      return;
    }
    const next = (this.#next = createNode(this.#source.context, { ...controls, deep }));
    try {
      const node = await next;
      if (next === this.#next) this.#play(node, deep);
      else node.close();
    } catch (error) {
      if (next === this.#next && this.#source.context.state !== "closed")
        throw explainDownload(error, RELOAD);
    } finally {
      if (next === this.#next) this.#next = undefined;
    }
  }

  draw() {
    const count = this.#columnsDue() - this.#columnsDrawn;
    if (!count) return;
    this.#columnsDrawn += count;
    for (const side of /** @type {const} */ (["before", "after"])) {
      this.#analysers[side].getFloatFrequencyData(this.#levels);
      const column = Uint8ClampedArray.from(this.#bins, (bin) => shade(this.#levels[bin], TOP_DB));
      pictures.scroll(side, column, count);
    }
  }

  /**
   * @param {LivederevNode} node
   * @param {boolean} deep
   */
  #play(node, deep) {
    if (this.#running) {
      this.#source.disconnect(this.#running.node);
      this.#running.node.close();
    }
    this.#source.connect(node).connect(this.#analysers.after);
    this.#inStep.delayTime.value = node.latencySamples / node.context.sampleRate;
    this.#running = { node, deep };
  }

  #columnsDue() {
    return Math.floor(this.#source.context.currentTime * COLUMNS_A_SECOND);
  }
}
