// Reads and rewrites the audio constraints of a getUserMedia request.

/**
 * The browser's stages that must not run ahead of us, as they distort the reverb's decay.
 * @typedef {{noiseSuppression: boolean, autoGainControl: boolean}} Processing
 */

/**
 * Chromium's form from before the standard. The two cannot be mixed in one request.
 * @typedef {{sourceId?: string, echoCancellation?: boolean | string, chromeMediaSource?: string}} LegacySet
 * @typedef {{mandatory?: LegacySet, optional?: LegacySet[]}} Legacy
 */

/** @type {Processing} */
export const NO_PROCESSING = { noiseSuppression: false, autoGainControl: false };
const STAGES = /** @type {(keyof Processing)[]} */ (Object.keys(NO_PROCESSING));

/**
 * @param {MediaStreamConstraints | undefined} request
 * @returns {MediaTrackConstraints | undefined} In the standard form. Undefined for what is left to
 *   the browser: no audio, the capture of a tab or a screen, or a malformed request.
 */
export function microphoneConstraints(request) {
  const audio = request?.audio;
  if (!audio) return undefined;
  if (typeof audio !== "object") return {};
  try {
    const copy = plainCopy(audio);
    const { mandatory, optional, ...standard } = /** @type {Legacy} */ (copy);
    if (!mandatory && !optional) return "mediaSource" in copy ? undefined : copy;
    const supported = navigator.mediaDevices.getSupportedConstraints();
    const isMixed = Object.keys(standard).some((name) => name === "advanced" || name in supported);
    return isMixed ? undefined : fromLegacy(mandatory ?? {}, optional ?? []);
  } catch {
    return undefined;
  }
}

/**
 * Unlike structuredClone, this takes the proxies in which frameworks keep their state.
 * @param {MediaTrackConstraints} constraints
 * @returns {MediaTrackConstraints}
 */
export function plainCopy(constraints) {
  return JSON.parse(JSON.stringify(constraints));
}

/**
 * As `getConstraints` gives them: with no unknown key, and a lone ideal as a bare value.
 * @param {MediaTrackConstraints} constraints
 * @returns {MediaTrackConstraints}
 */
export function asReported(constraints) {
  const supported = navigator.mediaDevices.getSupportedConstraints();
  const entries = Object.entries(plainCopy(constraints))
    .filter(([name]) => name === "advanced" || name in supported)
    .map(([name, value]) => [
      name,
      Object.keys(value ?? {}).join() === "ideal" ? value.ideal : value,
    ]);
  return Object.fromEntries(entries);
}

/**
 * Chromium ignores the `goog` keys, so the legacy form cannot turn its processing off.
 * @param {LegacySet} mandatory
 * @param {LegacySet[]} optional
 */
function fromLegacy(mandatory, optional) {
  if ([mandatory, ...optional].some((set) => set.chromeMediaSource)) return undefined;
  const entries = (/** @type {LegacySet} */ { sourceId, echoCancellation }) =>
    Object.entries({
      deviceId: sourceId,
      echoCancellation:
        echoCancellation === undefined ? undefined : String(echoCancellation) === "true",
    }).filter(([, value]) => value !== undefined);
  const advanced = optional.flatMap(entries).map((entry) => Object.fromEntries([entry]));
  return /** @type {MediaTrackConstraints} */ ({
    ...Object.fromEntries(entries(mandatory).map(([name, exact]) => [name, { exact }])),
    ...(advanced.length > 0 && { advanced }),
  });
}

/**
 * What the browser would turn on for these constraints.
 * @param {MediaTrackConstraints} constraints
 * @returns {Processing}
 */
export function requestedProcessing(constraints) {
  // Unless they are named, both stages are on exactly when echo cancellation is.
  const byDefault = requested(constraints, "echoCancellation") !== false;
  return processingFrom((stage) => Boolean(requested(constraints, stage) ?? byDefault));
}

/**
 * In the order in which the browser weighs them: exact, advanced, ideal.
 * @param {MediaTrackConstraints} constraints
 * @param {keyof Processing | "echoCancellation"} name
 */
function requested(constraints, name) {
  const basic = asRange(constraints[name]);
  const advanced = (constraints.advanced ?? []).map((set) => asRange(set?.[name]));
  const candidates = [basic.exact, ...advanced.map(({ exact, ideal }) => exact ?? ideal)];
  return candidates.find((value) => value !== undefined) ?? basic.ideal;
}

/**
 * @param {unknown} constraint
 * @returns {{exact?: unknown, ideal?: unknown}}
 */
function asRange(constraint) {
  return typeof constraint === "object" ? (constraint ?? {}) : { ideal: constraint };
}

/**
 * @param {MediaTrackConstraints} constraints
 * @param {Processing} processing
 * @returns {MediaTrackConstraints} The same request, with that processing in place of its own.
 */
export function withProcessing(constraints, processing) {
  const advanced = constraints.advanced?.map((set) => ({
    ...set,
    noiseSuppression: undefined,
    autoGainControl: undefined,
  }));
  // Processed sound is mono by default. With every stage off, Chromium would give all channels.
  const wasProcessed = hasProcessing(requestedProcessing(constraints));
  return { ...(wasProcessed && { channelCount: 1 }), ...constraints, ...processing, advanced };
}

/**
 * @param {MediaTrackConstraints} constraints
 * @param {Processing} processing
 * @returns {string | undefined} A stage whose `exact` value is not the one that it has.
 */
export function unmetStage(constraints, processing) {
  return STAGES.find((stage) => {
    const { exact } = asRange(constraints[stage]);
    return exact !== undefined && Boolean(exact) !== processing[stage];
  });
}

/** @param {(stage: keyof Processing) => boolean} isOn */
export function processingFrom(isOn) {
  return { noiseSuppression: isOn("noiseSuppression"), autoGainControl: isOn("autoGainControl") };
}

/** @param {MediaStreamTrack} track A real one. */
export function processingOf(track) {
  const settings = track.getSettings();
  return processingFrom((stage) => Boolean(settings[stage]));
}

/** @param {Processing} processing */
export function hasProcessing(processing) {
  return STAGES.some((stage) => processing[stage]);
}

/**
 * @param {Processing} first
 * @param {Processing} second
 */
export function isSameProcessing(first, second) {
  return STAGES.every((stage) => first[stage] === second[stage]);
}
