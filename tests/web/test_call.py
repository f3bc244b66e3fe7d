"""examples/web_call.js, between two ends of a WebRTC call in one page."""

import pytest

from support.browser import estoi_gained, in_page
from support.programs import ROOT
from support.signals import RATE

PAGE = '<script type="importmap">{"imports": {"livederev": "/livederev.js"}}</script>'

# With no ICE server, and only the candidates on loopback. The microphone also goes as it is, in a
# second track, since the codec and the browser's echo canceller cost something too.
CALL = """async (_, {seconds}) => {
    const {sendMicrophone} = await import("/web_call.js");
    const [near, far] = [new RTCPeerConnection(), new RTCPeerConnection()];
    const described = async (end) => {
        await end.setLocalDescription();
        while (!/^a=candidate.* 127\\.0\\.0\\.1 /m.test(end.localDescription.sdp)) {
            await new Promise(resume => setTimeout(resume, 10));
        }
        const {type, sdp} = end.localDescription;
        return {type, sdp: sdp.replace(/^a=candidate(?!.* 127\\.0\\.0\\.1 ).*\\r\\n/gm, "")};
    };
    const {mediaDevices} = navigator, open = mediaDevices.getUserMedia.bind(mediaDevices);
    let microphone;
    mediaDevices.getUserMedia = async wishes => microphone = await open(wishes);
    const hangUp = await sendMicrophone(near);
    near.addTrack(microphone.getAudioTracks()[0]);
    await far.setRemoteDescription(await described(near));
    await near.setRemoteDescription(await described(far));

    const both = await Promise.all(far.getReceivers().map(async ({track}) => {
        // Chromium decodes only what an element plays. Muted, it is no echo to cancel.
        Object.assign(new Audio(), {srcObject: new MediaStream([track]), muted: true}).play();
        const {readable} = new MediaStreamTrackProcessor({track, maxBufferSize: 500});
        const reader = readable.getReader(), heard = new Float32Array(48000 * seconds);
        for (let at = 0; at < heard.length;) {
            const {value} = await reader.read();
            if (value.sampleRate === 48000) {
                value.copyTo(heard.subarray(at), {planeIndex: 0, format: "f32-planar"});
                at += value.numberOfFrames;
            }
            value.close();
        }
        return heard;
    }));
    await hangUp();
    return both;
}"""


@pytest.mark.realtime
@pytest.mark.heavy
def test_speech_reaches_the_far_end_drier(page, address):
    page.context.grant_permissions(["microphone"])
    page.route("**/call", lambda route: route.fulfill(body=PAGE, content_type="text/html"))
    page.route("**/web_call.js", lambda route: route.fulfill(path=ROOT / "examples/web_call.js"))
    page.goto(f"{address}call")
    part = slice(3 * RATE, 9 * RATE)  # once the call is up
    cleaned, raw = (estoi_gained(heard, 48000, part) for heard in in_page(page, CALL, seconds=10))
    assert cleaned > raw + 0.08
