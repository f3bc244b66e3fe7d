// Puts livederev between the microphone and a WebRTC call.
//
//   livederev plugin build livederev-web --for web && npm install ./livederev-web

import { wrapGetUserMedia } from "livederev/microphone";

/**
 * Call it before the offer or the answer is made. It returns what hangs up.
 * @param {RTCPeerConnection} call
 */
export async function sendMicrophone(call) {
  // From here on every microphone is dereverberated, also one that a call's SDK opens for itself.
  const livederev = wrapGetUserMedia();
  livederev.addEventListener("change", reportProblem);

  // The browser still cancels echo. livederev takes over its noise suppression and gain control.
  const stream = await navigator.mediaDevices.getUserMedia({ audio: true });
  const [track] = stream.getAudioTracks();
  call.addTrack(track, stream);

  return async () => track.stop();
}

function reportProblem() {
  const { problem } = wrapGetUserMedia().getStatus();
  if (problem) console.warn(`The call has the real microphone: ${problem.message}`);
}
