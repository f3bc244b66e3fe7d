/** What may be moved at any time. A change fades in. */
export interface Controls {
  /** The share of cleaned sound, from 0 to 1. Default 1. */
  strength?: number;
  /** How far tails are turned down, from 0 to 1. Default 1; 0.5 with `deep`, as suits a denoiser. */
  depth?: number;
  /** Also turn down steady noise. Default false. */
  denoise?: boolean;
  /** Give the voice back the loudness that the room added. Default false. */
  keepLoudness?: boolean;
  /** In dB, from -40 to 40. Default 0. */
  gain?: number;
  /** Return the input, as late as ever, and go on learning the room. Default false. */
  bypass?: boolean;
}

export interface Settings extends Controls {
  /** Also remove the echo of a loudspeaker whose sound you supply. Default false. */
  cancelEcho?: boolean;
  /**
   * Also remove noise of all kinds, with the neural network DeepFilterNet3. Default false.
   * It downloads the weights, over 3 MB, and adds 40 ms of latency. Creation rejects unless the
   * package was built with `--deep` and its weights are intact.
   */
  deep?: boolean;
}

interface Cleaner {
  /** The output's latency: about 32 ms, and 40 ms more with `deep`. */
  readonly latencySamples: number;
  /** Forgets the sound and the room, and keeps the controls. */
  reset(): void;
  /** Frees its memory, for good. */
  close(): void;
}

/**
 * Mixes input 0 down to mono. With `cancelEcho`, input 1 takes the far end, in mono or stereo.
 * The controls are its `parameters`, where a switch is 0 or 1. It runs until `close`.
 */
export interface LivederevNode extends AudioWorkletNode, Cleaner {}

/** The far end: one channel, or `[left, right]`. Each is as long as the microphone's samples. */
export type Loudspeaker = Float32Array | readonly Float32Array[];

export interface Processor extends Cleaner {
  /**
   * Returns as many samples as it is given, in a new array. Full scale is 1.
   * @param loudspeaker With `cancelEcho`, what was played meanwhile. Leave it out for silence.
   */
  process(samples: Float32Array, loudspeaker?: Loudspeaker | null): Float32Array;
  /** Moves the controls that are named, and leaves the rest. */
  set(controls: Controls): void;
}

/** For a context of 8 to 192 kHz. It resolves once the audio thread is ready to clean. */
export function createNode(context: BaseAudioContext, settings?: Settings): Promise<LivederevNode>;

/** For one channel of 8000 to 192000 samples a second, in a page, a worker or node. */
export function createProcessor(sampleRate: number, settings?: Settings): Promise<Processor>;
