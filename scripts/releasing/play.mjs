// node play.mjs RATE SETTINGS OUT VOICE [PLAYED]: cleans a file of raw floats, and prints the
// latency. SETTINGS is JSON. PLAYED has one channel after the other.

import { readFileSync, writeFileSync } from "node:fs";
import { argv, stdout } from "node:process";

import { createProcessor } from "livederev";

const [rate, settings, output, ...inputs] = argv.slice(2);
const [voice, played] = inputs.map(
  (path) => new Float32Array(new Uint8Array(readFileSync(path)).buffer),
);
const loudspeaker =
  played?.length > voice.length
    ? [played.subarray(0, voice.length), played.subarray(voice.length)]
    : played;
const processor = await createProcessor(Number(rate), JSON.parse(settings));
writeFileSync(output, processor.process(voice, loudspeaker));
stdout.write(`${processor.latencySamples}\n`);
