"""Whatever fails, the site gets the real sound as it asked for it, and the icon says so."""

import contextlib

import pytest

from support.extension import (
    BROWSERS,
    NO_POLICY,
    NO_WEBASSEMBLY,
    OURS,
    has_speech,
    heard,
    in_call,
    open_microphone,
    real_processing,
    until,
)

pytestmark = [pytest.mark.realtime, pytest.mark.heavy, pytest.mark.xdist_group("extension_fails")]

CALL = """async () => {
    const near = new RTCPeerConnection();
    window.sender = near.addTrack(window.track = await probe.microphone());
    [window.remote] = await probe.connect(near);
}"""

# Put ahead of the worklet's own code. Once its bypass is set, its processor does FAULT.
FAULTY_WORKLET = """{
    const register = registerProcessor;
    globalThis.registerProcessor = (name, Processor) => register(name, class extends Processor {
        process(inputs, outputs, parameters) {
            if (!parameters.bypass[0]) return super.process(inputs, outputs, parameters);
            FAULT;
            return true;
        }
    });
}"""


@contextlib.contextmanager
def edited(path, edit):
    """An unpacked extension is read from its folder at each load. None removes the file."""
    whole = path.read_text()
    path.write_text(edit(whole)) if edit else path.unlink()
    try:
        yield
    finally:
        path.write_text(whole)


def assert_real_sound(browser, page, words, track="track"):
    browser.wait_for_icon(page, "!", words)
    until(page, lambda: real_processing(page) == BROWSERS)
    until(page, lambda: has_speech(heard(page, 0.5, track)))
    assert page.evaluate("track.readyState") == "live"


def is_the_real_track(page):
    return page.evaluate("probe.liveTracks().includes(track)")


def test_a_policy_that_forbids_webassembly(browser):
    page = browser.open(NO_WEBASSEMBLY)
    page.evaluate(CALL)
    assert_real_sound(browser, page, "forbids WebAssembly", "remote")
    assert is_the_real_track(page) and page.evaluate("probe.requests") == [{"audio": True}]
    page.evaluate("window.clone = track.clone(); track.stop()")
    assert browser.icon(page)[0] == "!"
    page.evaluate("clone.stop()")
    browser.wait_for_icon(page, "")


@pytest.mark.parametrize("name", ["engine.js", "kernels.js", "state-48000.js"])
@pytest.mark.parametrize("edit", [None, lambda text: text[:999]], ids=["missing", "cut short"])
def test_a_file_that_does_not_load(browser, folder, name, edit):
    with edited(folder / "built" / name, edit):
        page = browser.open()
        open_microphone(page)
    assert_real_sound(browser, page, "could not load")
    assert is_the_real_track(page)


def test_a_request_that_the_browser_refuses_only_in_our_wording(browser):
    page = browser.open()
    # An iterable is a valid list of IDs, which our copy of the constraints loses.
    page.evaluate(
        """async () => {
            window.track = await probe.microphone({deviceId: {exact: new Set(["default"])}});
        }"""
    )
    assert_real_sound(browser, page, "without livederev")


def test_a_worklet_that_does_not_load(browser, folder):
    with edited(folder / "built/livederev-worklet.js", None):
        page = browser.open()
        open_microphone(page)
    assert_real_sound(browser, page, "could not load")


def test_damaged_weights_leave_the_plain_denoiser(browser, folder):
    with edited(folder / "built/weights.js", lambda _: 'export default "AAAA";'):
        page = browser.open()
        open_microphone(page)
    browser.wait_for_icon(page, "on", "steady noise")


@pytest.mark.parametrize(
    ("owner", "name"), [("WebAssembly", "compile"), ("Worklet.prototype", "addModule")]
)
def test_loading_that_takes_more_than_2_s(browser, owner, name):
    """On a simulated clock. The site does not wait for it, and it starts once it has loaded."""
    held = f"""{{
        const original = {owner}.{name}, released = new Promise(go => window.release = go);
        {owner}.{name} = async function (given) {{
            window.isHeld = true;
            await released;
            return original.call(this, given);
        }};
    }}"""
    page = browser.open(before=held)
    page.evaluate("probe.freezeTimers(); probe.microphone().then(t => { window.track = t }); 0")
    until(page, lambda: page.evaluate("window.isHeld"))
    page.evaluate("probe.advanceTimers(1990)")
    page.wait_for_timeout(200)
    assert not page.evaluate("window.track")
    page.evaluate("probe.advanceTimers(10)")
    until(page, lambda: page.evaluate("probe.advanceTimers(0), Boolean(window.track)"))
    page.evaluate("probe.thawTimers()")
    assert_real_sound(browser, page, "slow to load")

    page.evaluate("release()")
    browser.wait_for_icon(page, "on")
    until(page, lambda: real_processing(page) == OURS and has_speech(heard(page, 0.5)))


@pytest.mark.parametrize(
    "fault",
    ["throw new Error()", "outputs[0][0].fill(0)", "outputs[0][0].fill(NaN)"],
    ids=["throws", "falls silent", "gives NaN"],
)
def test_a_worklet_that_fails_in_mid_call(browser, folder, fault):
    faulty = FAULTY_WORKLET.replace("FAULT", fault)
    with edited(folder / "built/livederev-worklet.js", lambda text: faulty + text):
        page = browser.open()
        page.evaluate(CALL)
    browser.wait_for_icon(page, "on")
    until(page, lambda: has_speech(heard(page, 0.5, "remote")))
    page.evaluate("probe.engines[0].node.parameters.get('bypass').value = 1")
    assert_real_sound(browser, page, "stopped on an error", "remote")
    browser.errors.clear()  # Chromium also reports the worklet's own

    browser.save(enabled=False)
    browser.wait_for_icon(page, "off")
    browser.save(enabled=True)
    browser.wait_for_icon(page, "on")


@pytest.mark.parametrize(
    "before",
    [
        "AudioContext.prototype.createMediaStreamSource = () => { throw new Error() }",
        """Object.defineProperty(BaseAudioContext.prototype, "state", {get: () => "suspended"});
        AudioContext.prototype.resume = () => new Promise(() => {})""",
    ],
    ids=["refuses the track", "never starts"],
)
def test_a_context_that_cannot_carry_the_sound(browser, before):
    page = browser.open(before=before)
    kinds = page.evaluate(
        """async () => {
            const stream = await navigator.mediaDevices.getUserMedia({audio: true, video: true});
            [window.track] = stream.getAudioTracks();
            return stream.getTracks().map(({kind, readyState}) => `${kind} ${readyState}`);
        }"""
    )
    assert kinds == ["audio live", "video live"] and is_the_real_track(page)
    assert_real_sound(browser, page, "has stopped livederev's audio")


@pytest.mark.parametrize("stop", ["suspend", "close"])
def test_a_context_that_the_page_stops_goes_on(browser, stop):
    page = browser.open()
    open_microphone(page)
    page.evaluate(f"probe.contexts[0].{stop}()")
    assert has_speech(heard(page, 2.5)[-48000:])
    assert browser.icon(page)[0] == "on" and real_processing(page) == OURS


@pytest.mark.parametrize(
    "stop",
    [
        "probe.closeContext(probe.contexts[0])",
        "probe.contexts[0].resume = () => new Promise(() => {}); probe.contexts[0].suspend()",
        "probe.stallAudioThread(4000).catch(() => {})",
    ],
    ids=["closed", "suspended for good", "hung"],
)
def test_a_context_that_stops_in_mid_call(browser, stop):
    page = browser.open(NO_POLICY)
    page.evaluate(CALL)
    page.evaluate(f"{stop}; 0")
    assert_real_sound(browser, page, "has stopped livederev's audio", "remote")
    assert page.evaluate("sender.track === track")

    page.evaluate("track.enabled = false")  # the site's mute button
    until(page, lambda: abs(heard(page, 1, "remote")).max() < 0.001)
    page.evaluate("track.enabled = true; window.clone = track.clone(); sender.replaceTrack(clone)")
    until(page, lambda: has_speech(heard(page, 0.5, "remote")))
    page.evaluate("track.stop()")
    assert browser.icon(page)[0] == "!"
    page.evaluate("clone.stop()")
    browser.wait_for_icon(page, "")
    assert real_processing(page) == []


def test_a_track_that_no_sender_has_ends_with_the_context_so_that_the_site_asks_again(browser):
    page = browser.open()
    sound = in_call(
        page,
        """async probe => {
            const first = await probe.microphone();
            probe.closeContext(probe.contexts[0]);
            await new Promise(resume => first.onended = resume);
            return probe.record(await probe.microphone(), 1);
        }""",
    )
    assert has_speech(sound) and real_processing(page) == OURS


def test_a_reopened_device_that_web_audio_refuses(browser):
    page = browser.open()
    page.evaluate(CALL)
    page.wait_for_timeout(500)
    page.evaluate("AudioContext.prototype.createMediaStreamSource = () => { throw Error() }; 0")
    browser.save(enabled=False)
    until(page, lambda: real_processing(page) == BROWSERS)
    page.wait_for_timeout(500)
    until(page, lambda: has_speech(heard(page, 0.5, "remote")))


@pytest.mark.parametrize(
    ("refusals", "state", "processing"),
    [([1], "live", OURS), ([2, 3], "live", BROWSERS), (range(2, 99), "ended", [])],
    ids=["it would not be granted", "it is busy for a moment", "it is gone"],
)
def test_a_device_that_does_not_open_anew(browser, refusals, state, processing):
    page = browser.open()
    open_microphone(page)
    page.evaluate("refused => probe.refused = refused", list(refusals))
    browser.save(enabled=False)
    until(page, lambda: page.evaluate("probe.requests.length") > min(max(refusals), 5))
    until(page, lambda: page.evaluate("track.readyState") == state)
    until(page, lambda: real_processing(page) == processing)
    assert state == "ended" or has_speech(heard(page, 1))
