"""`wrapGetUserMedia` in a page of its own, and examples/web_call.js.

tests/extension/ has the rest, as the extension runs the same wrapper.
"""

import pytest

from support.browser import estoi_gained, in_node
from support.extension import PROBE, in_call
from support.programs import ROOT
from support.signals import RATE

PAGE = '<script type="importmap">{"imports": {"livederev/microphone": "/microphone.js"}}</script>'

# The microphone also goes as it is, in a second track, since the codec and the browser's echo
# canceller cost something too.
CALL = """async (probe, {seconds}) => {
    const {sendMicrophone} = await import("/web_call.js");
    const near = new RTCPeerConnection();
    const hangUp = await sendMicrophone(near);
    near.addTrack(probe.liveTracks()[0]);
    const tracks = await probe.connect(near);
    const both = await Promise.all(tracks.map(track => probe.record(track, seconds)));
    await hangUp();
    return [...both, probe.liveTracks().length];
}"""

STATUSES = """async probe => {
    const {wrapGetUserMedia} = await import("livederev/microphone");
    const wrapper = wrapGetUserMedia({noiseRemoval: "off"}), seen = [];
    const next = async change => {
        change();
        await new Promise(resume => wrapper.addEventListener("change", resume, {once: true}));
        seen.push(wrapper.getStatus());
    };
    seen.push(wrapper.getStatus(), probe.compilations);
    const track = await probe.microphone();
    await probe.until(() => wrapper.getStatus().outputDb > -50);
    seen.push(wrapper.getStatus());
    await next(() => wrapGetUserMedia({noiseRemoval: "auto"}));
    await next(() => wrapper.set({enabled: false}));
    await next(() => track.stop());
    return seen;
}"""


@pytest.fixture
def call(page, address):
    page.context.grant_permissions(["microphone"])
    page.route("**/call", lambda route: route.fulfill(body=PAGE, content_type="text/html"))
    page.route("**/web_call.js", lambda route: route.fulfill(path=ROOT / "examples/web_call.js"))
    page.add_init_script(path=PROBE)
    page.goto(f"{address}call")
    return page


@pytest.mark.realtime
@pytest.mark.heavy
def test_speech_reaches_the_far_end_drier(call):
    *both, still_open = in_call(call, CALL, seconds=10)
    part = slice(3 * RATE, 9 * RATE)  # once the call is up
    cleaned, raw = (estoi_gained(heard, 48000, part) for heard in both)
    assert cleaned > raw + 0.08 and still_open == 0


@pytest.mark.realtime
@pytest.mark.heavy
def test_the_status_and_its_events(call):
    before, compilations, cleaning, denoising, off, after = in_call(call, STATUSES)
    assert before == after == {"state": "idle"} and compilations == 0
    assert cleaning.keys() == {"state", "inputDb", "outputDb"} and cleaning["state"] == "cleaning"
    assert denoising["denoiser"] == "deep" and off["state"] == "off"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strength": 2}, "strength cannot be 2. Give a number from 0 to 1."),
        ({"noiseRemoval": True}, 'noiseRemoval cannot be true. Give "auto", "on" or "off".'),
        ({"depth": 1}, 'there is no option "depth". Use enabled, strength, noiseRemoval.'),
        (None, "the options cannot be null. Give them by name"),
        ({}, "there is no getUserMedia to wrap. Call this in a page"),
    ],
)
def test_a_mistake_gets_its_cause_and_remedy(site, options, message):
    attempt = """async (_, {module, options}) => {
        try { (await import(module)).wrapGetUserMedia(options) } catch (e) { return e.message }
    }"""
    module = (site / "microphone.js").as_uri()
    assert in_node(site, attempt, module=module, options=options).startswith(message)
