// node play.mjs RATE SETTINGS OUT VOICE [PLAYED]: cleans a file of raw floats, and prints the
// latency. SETTINGS is JSON.

import { readFileSync, writeFileSync } from "node:fs";
import { argv, stdout } from "node:process";

import { createProcessor } from "livederev";

const [rate, settings, output, ...inputs] = argv.slice(2);
const [voice, played] = inputs.map(
  (path) => new Float32Array(new Uint8Array(readFileSync(path)).buffer),
);
const processor = await createProcessor(Number(rate), JSON.parse(settings));
writeFileSync(output, processor.process(voice, played));
stdout.write(`${processor.latencySamples}\n`);
