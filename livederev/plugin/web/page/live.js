// The microphone through livederev into the headphones, with both pictures running.

import { createNode } from "../livederev.js";
import { Comparison } from "./comparison.js";
import * as pictures from "./pictures.js";
import { binsOfRows, COLUMNS_A_SECOND, shade, windowFor } from "./spectrogram.js";

/** @import { Controls, LivederevNode } from "../livederev.js" */
/** @import { Microphone } from "./microphone.js" */

/** There is no whole clip to measure, so livederev itself keeps the two sides equally loud. */
const EQUALLY_LOUD = { keepLoudness: true, gain: 0 };
/** An analyser's level for the strongest tones of a voice at an ordinary distance. */
const TOP_DB = -30;

export class Live {
  #node;
  #comparison;
  #analysers;
  #bins;
  #levels;
  #columnsDrawn;

  /**
   * It runs until the microphone's context is closed.
   * @param {Microphone} microphone
   * @param {Controls} controls
   * @param {boolean} isAfter
   */
  static async start({ context, source }, controls, isAfter) {
    const node = await createNode(context, { ...controls, ...EQUALLY_LOUD });
    return new Live(source, node, new Comparison(context, isAfter));
  }

  /**
   * @param {AudioNode} source
   * @param {LivederevNode} node
   * @param {Comparison} comparison
   */
  constructor(source, node, comparison) {
    const { context } = node;
    const delayTime = node.latencySamples / context.sampleRate;
    const inStep = new DelayNode(context, {
      delayTime,
      channelCount: 1,
      channelCountMode: "explicit",
    });
    const analysis = { fftSize: windowFor(context.sampleRate), smoothingTimeConstant: 0 };
    this.#analysers = {
      before: new AnalyserNode(context, analysis),
      after: new AnalyserNode(context, analysis),
    };
    source.connect(inStep).connect(this.#analysers.before).connect(comparison.before);
    source.connect(node).connect(this.#analysers.after).connect(comparison.after);
    this.#node = node;
    this.#comparison = comparison;
    this.#bins = binsOfRows(context.sampleRate);
    this.#levels = new Float32Array(analysis.fftSize / 2);
    this.#columnsDrawn = this.#columnsDue();
  }

  /** @param {boolean} isAfter */
  choose(isAfter) {
    this.#comparison.choose(isAfter);
  }

  /** @param {Controls} controls */
  set(controls) {
    for (const [name, value] of Object.entries({ ...controls, ...EQUALLY_LOUD })) {
      const parameter = this.#node.parameters.get(name);
      if (parameter) parameter.value = Number(value);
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

  #columnsDue() {
    return Math.floor(this.#node.context.currentTime * COLUMNS_A_SECOND);
  }
}
