"""examples/web_call.js, between two ends of a WebRTC call in one page."""

import pytest

from support.browser import estoi_gained, in_page
from support.programs import ROOT
from support.signals import RATE

PAGE = '<script type="importmap">{"imports": {"livederev": "/livederev.js"}}</script>'

# With no ICE server, and only the candidates on loopback.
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
    const hangUp = await sendMicrophone(near);
    await far.setRemoteDescription(await described(near));
    await near.setRemoteDescription(await described(far));

    const {track} = far.getReceivers()[0];
    // Chromium decodes only what an element plays. Muted, it gives the canceller nothing to remove.
    Object.assign(new Audio(), {srcObject: new MediaStream([track]), muted: true}).play();
    const reader = new MediaStreamTrackProcessor({track, maxBufferSize: 500}).readable.getReader();
    const heard = new Float32Array(48000 * seconds);
    for (let at = 0; at < heard.length;) {
        const {value} = await reader.read();
        if (value.sampleRate === 48000) {
            value.copyTo(heard.subarray(at), {planeIndex: 0, format: "f32-planar"});
            at += value.numberOfFrames;
        }
        value.close();
    }
    await hangUp();
    return heard;
}"""


@pytest.mark.realtime
@pytest.mark.heavy
def test_speech_reaches_the_far_end_drier(page, address):
    page.context.grant_permissions(["microphone"])
    page.route("**/call", lambda route: route.fulfill(body=PAGE, content_type="text/html"))
    page.route("**/web_call.js", lambda route: route.fulfill(path=ROOT / "examples/web_call.js"))
    page.goto(f"{address}call")
    heard = in_page(page, CALL, seconds=10)
    assert estoi_gained(heard, 48000, slice(3 * RATE, 9 * RATE)) > 0.05  # once the call is up
