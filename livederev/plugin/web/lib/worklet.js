// The audio thread's end of a node. The build joins it to what it imports.

import { CONTROLS, PROCESSOR_NAME } from "../built/controls.js";
import { Engine, start } from "./engine.js";

/** @import { Kernels, Recipe } from "./engine.js" */

/** @type {Kernels | undefined} */
let kernels;

/** @type {Float32Array[]} */
const SILENCE = [];

class Cleaner extends AudioWorkletProcessor {
  static parameterDescriptors = CONTROLS.map((control) => ({
    ...control,
    automationRate: "k-rate",
  }));

  /** @type {Engine | undefined} */
  #engine;

  /**
   * Answers with one message: null when it is ready, or else why it is not.
   * @param {{processorOptions: {code: Uint8Array<ArrayBuffer>, recipe: Recipe}}} options
   */
  constructor({ processorOptions: { code, recipe } }) {
    super();
    try {
      kernels ??= start(new WebAssembly.Instance(new WebAssembly.Module(code)));
      this.#engine = new Engine(kernels, recipe);
    } catch (error) {
      this.port.postMessage(String(error));
      return;
    }
    this.port.onmessage = ({ data }) => {
      if (data === "reset") this.#engine?.reset();
      if (data === "close") this.#close();
    };
    this.port.postMessage(null);
  }

  /**
   * An input has no channels while nothing plays into it.
   * @param {Float32Array[][]} inputs
   * @param {Float32Array[][]} outputs
   * @param {Record<string, Float32Array>} parameters
   */
  process(inputs, outputs, parameters) {
    const engine = this.#engine;
    if (!engine) return false;
    // Copied as arrays, since a number that is read out of one may be put on the heap.
    for (let c = 0; c < CONTROLS.length; c++) {
      const values = parameters[CONTROLS[c].name];
      if (values.length === 1) engine.controls.set(values, c);
      else engine.controls[c] = values[0]; // its owner has made it a-rate
    }
    engine.run(inputs[0], inputs[1] ?? SILENCE, outputs[0][0]);
    return true;
  }

  #close() {
    this.#engine?.close();
    this.#engine = undefined;
    this.port.close();
  }
}

registerProcessor(PROCESSOR_NAME, Cleaner);
