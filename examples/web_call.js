// Puts livederev between the microphone and a WebRTC call.
//
//   livederev plugin build livederev-web --for web && npm install ./livederev-web

import { createNode } from "livederev";

/**
 * Call it from a click, before the offer or the answer is made. It returns what hangs up.
 * @param {RTCPeerConnection} call
 */
export async function sendMicrophone(call) {
  const microphone = await navigator.mediaDevices.getUserMedia({
    audio: {
      echoCancellation: true, // it must come first, and only the browser knows all that it plays
      noiseSuppression: false, // these two bend the tails from which the room is learnt
      autoGainControl: false,
    },
  });

  const context = new AudioContext(); // at the device's own rate, which suits every browser
  const node = await createNode(context, { keepLoudness: true });
  const cleaned = new MediaStreamAudioDestinationNode(context, { channelCount: 1 });
  context.createMediaStreamSource(microphone).connect(node).connect(cleaned);
  call.addTrack(cleaned.stream.getAudioTracks()[0], cleaned.stream);

  return () => {
    for (const track of microphone.getTracks()) track.stop();
    node.close();
    return context.close();
  };
}
