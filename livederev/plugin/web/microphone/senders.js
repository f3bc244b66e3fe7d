// Keeps a WebRTC call alive when the AudioContext has stopped for good. The page's tracks are then
// silent and cannot be revived, so each sender gets a real track in place of ours.

import { override } from "./override.js";
import { facades } from "./tracks.js";
import { WeakList } from "./weak-list.js";

/** @type {WeakList<RTCPeerConnection>} Those to which the page has added a track or a transceiver. */
const connections = new WeakList((connection) => connection.signalingState !== "closed");
/** @type {WeakMap<MediaStreamTrack, MediaStreamTrack>} The page's track for each substitute. */
const originals = new WeakMap();

/** @param {MediaStreamTrack[]} tracks */
export function sendersOf(tracks) {
  const senders = connections.items().flatMap((connection) => connection.getSenders());
  return senders.filter(({ track }) => track && tracks.includes(track));
}

export function overrideSenders() {
  const connection = globalThis.RTCPeerConnection?.prototype;
  const sender = globalThis.RTCRtpSender?.prototype;
  // A transceiver that the other end offers gets its track by `replaceTrack` alone.
  for (const name of ["addTrack", "addTransceiver", "addStream", "setRemoteDescription"]) {
    override(connection, name, "value", (self, args, native) => {
      const result = native(args.map(toSend));
      connections.add(self);
      return result;
    });
  }
  override(sender, "replaceTrack", "value", (_, args, native) => native(args.map(toSend)));
  override(sender, "track", "get", (_self, _args, native) => {
    const track = native();
    return originals.get(track) ?? track;
  });
}

/** @param {any} argument */
function toSend(argument) {
  const substitute = facades.get(argument)?.substitute;
  if (substitute) originals.set(substitute, argument);
  return substitute ?? argument;
}
