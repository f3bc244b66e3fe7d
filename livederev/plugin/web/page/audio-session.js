// Tells Safari what the page's sound is for. Other browsers have no audio session.

/**
 * An iPhone's silent switch mutes Web Audio unless the type is "playback", which in turn forbids
 * the microphone.
 * @param {"playback" | "auto"} type
 */
export function setAudioSession(type) {
  const { audioSession } = /** @type {{audioSession?: {type: string}}} */ (navigator);
  if (audioSession) audioSession.type = type;
}
