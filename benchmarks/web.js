// node's part of web.py. For each line "SYSTEM FIRST END" it cleans those samples, and answers
// with the CPU seconds that this took, over all of its threads.

import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { createInterface } from "node:readline";
import { pathToFileURL } from "node:url";

const site = process.argv[2];
const [rate, block] = process.argv.slice(3).map(Number);
const { createProcessor } = await import(pathToFileURL(`${site}/livederev.js`));

const sounds = new Float32Array(readFileSync(`${site}/sounds.f32`).buffer);
const length = sounds.length / 3;
const [speech, call, far] = [0, 1, 2].map((n) => sounds.subarray(n * length, (n + 1) * length));

const jitsis = (name) =>
  readFileSync(createRequire(import.meta.url).resolve(`@jitsi/rnnoise-wasm/dist/${name}`));

/** It takes samples on the 16-bit scale. */
async function rnnoise(name, options) {
  // The package is written for a bundler, so node has to be told that this is a module.
  const source = await import(`data:text/javascript;base64,${jitsis(name).toString("base64")}`);
  const wasm = await source.default(options);
  const [state, frame] = [wasm._rnnoise_create(), wasm._malloc(4 * block)];
  return (samples) => {
    const view = wasm.HEAPF32.subarray(frame / 4, frame / 4 + block);
    for (let t = 0; t < block; t++) view[t] = samples[t] * 2 ** 15;
    wasm._rnnoise_process_frame(state, frame, frame);
    return view.slice();
  };
}

const plain = await createProcessor(rate);
const cancelling = await createProcessor(rate, { cancelEcho: true });
const deep = await createProcessor(rate, { deep: true });
const small = await rnnoise("rnnoise.js", { wasmBinary: jitsis("rnnoise.wasm") });
const large = await rnnoise("rnnoise-sync.js");
const systems = {
  default: (at) => plain.process(speech.subarray(at, at + block)),
  echo: (at) => cancelling.process(call.subarray(at, at + block), far.subarray(at, at + block)),
  deep: (at) => deep.process(speech.subarray(at, at + block)),
  small: (at) => small(speech.subarray(at, at + block)),
  large: (at) => large(speech.subarray(at, at + block)),
};

for await (const line of createInterface({ input: process.stdin })) {
  const [name, first, end] = line.split(" ");
  const began = process.cpuUsage();
  for (let at = Number(first); at < Number(end); at += block) systems[name](at);
  const { user, system } = process.cpuUsage(began);
  console.log((user + system) / 1e6);
}
