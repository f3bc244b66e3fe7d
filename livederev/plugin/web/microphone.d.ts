export interface MicrophoneOptions {
  /** While false, the page gets the real sound with the processing it asked for. Default true. */
  enabled?: boolean;
  /** The share of dereverberated sound, from 0 to 1. Default 1. */
  strength?: number;
  /** With "auto", the default, noise is removed if the request wanted `noiseSuppression`. */
  noiseRemoval?: "auto" | "on" | "off";
}

export interface MicrophoneProblem {
  cause: "policy" | "loading" | "slow" | "worklet" | "context" | "untouched";
  /** For a developer, with the remedy. */
  message: string;
}

export interface MicrophoneStatus {
  /** "idle" while no microphone is open. With "off" and "failed" the page has the real sound. */
  state: "idle" | "starting" | "cleaning" | "off" | "failed";
  /** With "failed". */
  problem?: MicrophoneProblem;
  /** With "cleaning": `deep` if the build has the weights, or else `denoise`, or neither. */
  denoiser?: "deep" | "denoise";
  /** RMS levels over the last 40 ms or so, in dBFS, from -100. Missing if livederev is not in the path. */
  inputDb?: number;
  outputDb?: number;
}

/** Fires "change" when the status changes, other than in its levels. */
export interface MicrophoneWrapper extends EventTarget {
  /** Changes the options that are named, also for microphones that are open. */
  set(options: MicrophoneOptions): void;
  getStatus(): MicrophoneStatus;
}

/**
 * From now on, every microphone that this page or frame opens with `getUserMedia` is
 * dereverberated. Its tracks behave as the real ones, and carry the real sound if livederev fails.
 * Nothing is loaded before the first request. A second call sets options on the same wrapper.
 */
export function wrapGetUserMedia(options?: MicrophoneOptions): MicrophoneWrapper;
