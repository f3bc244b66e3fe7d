// Makes the tracks that the page gets answer as the real microphone's would.

import { asReported, plainCopy, processingOf, unmetStage, withProcessing } from "./constraints.js";
import { override } from "./override.js";
import { WeakList } from "./weak-list.js";

/** @import { Processing } from "./constraints.js" */
/** @import { Device } from "./device.js" */

/**
 * @typedef {object} Facade What one of the page's tracks shows in place of its own properties.
 * @property {Device} device
 * @property {MediaTrackConstraints} constraints
 * @property {Processing} processing What the page asked for, whoever provides it.
 * @property {MediaStreamTrack} [substitute] A real track, if the context stops: see senders.js.
 */

/** @type {WeakMap<MediaStreamTrack, TrackGroup>} */
const groups = new WeakMap();
/** @type {WeakMap<MediaStreamTrack, Facade>} */
export const facades = new WeakMap();

/** The browser frees a track that the page has dropped, and no event tells of it. */
const POLL_MS = 1000;

/** The page's tracks of one microphone, with all their clones. */
export class TrackGroup {
  /** @type {WeakList<MediaStreamTrack>} */
  #tracks = new WeakList((track) => track.readyState === "live");
  #count = 0;
  #onFewer;
  #poll = 0;

  /** @param {(left: number) => void} onFewer Is called when a track stops, ends or is freed. */
  constructor(onFewer) {
    this.#onFewer = onFewer;
  }

  /**
   * @param {MediaStreamTrack} track
   * @param {Facade} [facade] None for a real track, which is only watched.
   */
  add(track, facade) {
    this.#tracks.add(track);
    this.#count++;
    groups.set(track, this);
    if (facade) facades.set(track, facade);
    this.#poll ||= setInterval(() => this.recount(), POLL_MS);
  }

  live() {
    return this.#tracks.items();
  }

  /** What the page asked for, for each track that is not a real one. */
  requests() {
    return this.live().flatMap((track) => facades.get(track)?.processing ?? []);
  }

  /** @param {string} type An event of the real track. */
  dispatch(type) {
    const tracks = this.live().filter((track) => facades.has(track)); // real ones have their own
    // All end before any listener runs, as a listener may ask for the microphone again.
    if (type === "ended") for (const track of tracks) track.stop();
    for (const track of tracks) track.dispatchEvent(new Event(type));
  }

  recount() {
    const left = this.live().length;
    if (left === this.#count) return;
    this.#count = left;
    if (left === 0) clearInterval(this.#poll);
    this.#onFewer(left);
  }
}

/**
 * Gives the track a real one to be sent in its place.
 * @param {MediaStreamTrack} track
 */
export function addSubstitute(track) {
  const facade = /** @type {Facade} */ (facades.get(track));
  facade.substitute = facade.device.track.clone();
  facade.substitute.enabled = track.enabled;
}

/** Tracks that are not ours, such as video and screen capture, get the browser's own members. */
export function overrideTracks() {
  const { prototype } = MediaStreamTrack;
  /**
   * @param {string} name
   * @param {"value" | "get"} part
   * @param {(facade: Facade, args: any[]) => unknown} answer
   */
  const answerFromFacade = (name, part, answer) =>
    override(prototype, name, part, (track, args, native) => {
      const facade = facades.get(track);
      return facade ? answer(facade, args) : native();
    });

  for (const name of ["label", "muted", "stats"]) {
    answerFromFacade(name, "get", ({ device }) => Reflect.get(device.track, name));
  }
  answerFromFacade("getCapabilities", "value", ({ device }) => device.track.getCapabilities());
  answerFromFacade("getConstraints", "value", ({ constraints }) => asReported(constraints));
  answerFromFacade("getSettings", "value", ({ device, processing }) => {
    const settings = device.track.getSettings();
    const reported = Object.entries(processing).filter(([stage]) => stage in settings);
    return { ...settings, ...Object.fromEntries(reported) };
  });
  answerFromFacade("applyConstraints", "value", (facade, [given]) => applyTo(facade, given ?? {}));

  override(prototype, "enabled", "set", (track, _, native) => {
    native();
    const substitute = facades.get(track)?.substitute;
    if (substitute) substitute.enabled = track.enabled;
  });
  override(prototype, "stop", "value", (track, _, native) => {
    native();
    facades.get(track)?.substitute?.stop();
    groups.get(track)?.recount();
  });
  override(prototype, "clone", "value", (track, _, native) => {
    const facade = facades.get(track);
    const clone = facade?.substitute ? facade.substitute.clone() : native();
    if (facade && !facade.substitute) facades.set(clone, { ...facade });
    if (clone.readyState === "live") groups.get(track)?.add(clone);
    return clone;
  });
  override(MediaStream.prototype, "clone", "value", (stream, _, native) => {
    const tracks = stream.getTracks();
    // A track from another frame may belong to that frame's wrapper.
    const mayBeOurs = tracks.some(
      (track) => groups.has(track) || !(track instanceof MediaStreamTrack),
    );
    if (!mayBeOurs) return native();
    return new MediaStream(tracks.map((track) => track.clone()));
  });
}

/**
 * As in Chromium, an open track keeps its processing, and an `exact` change of that is refused.
 * @param {Facade} facade
 * @param {MediaTrackConstraints} given
 */
async function applyTo(facade, given) {
  const constraints = plainCopy(given);
  const unmet = unmetStage(constraints, facade.processing);
  if (unmet) throw overconstrained(unmet);
  const { track } = facade.device;
  await track.applyConstraints(withProcessing(constraints, processingOf(track)));
  facade.constraints = constraints;
}

/** @param {string} constraint */
function overconstrained(constraint) {
  const message = "Cannot satisfy constraints";
  if (globalThis.OverconstrainedError) return new OverconstrainedError(constraint, message);
  // Firefox lacks that class.
  return Object.assign(new DOMException(message, "OverconstrainedError"), { constraint });
}
