"""A site cannot tell our track from the real one.

Most tests run one script on a listed site and on one that the extension leaves alone.
"""

import numpy as np
import pytest

from support.extension import MEET, UNLISTED, has_speech, heard, in_call, open_microphone, until

pytestmark = [pytest.mark.realtime, pytest.mark.heavy, pytest.mark.xdist_group("extension_tracks")]

# Devices' IDs differ from site to site, so they are replaced by the devices' labels.
SCRIPT = """async probe => {
    const {mediaDevices} = navigator;
    const all = await mediaDevices.enumerateDevices();
    const [, first, second] = all.filter(({kind}) => kind === "audioinput").map(d => d.deviceId);
    const describe = t => ({
        kind: t.kind, label: t.label, enabled: t.enabled, muted: t.muted, state: t.readyState,
        hint: t.contentHint, settings: t.getSettings(), constraints: t.getConstraints(),
        capabilities: t.getCapabilities(), own: Reflect.ownKeys(t), stats: String(t.stats),
        isPlain: Object.getPrototypeOf(t) === MediaStreamTrack.prototype});
    const outcome = promise => promise.then(() => "done", e => [e.name, e.constraint]);
    let text = JSON.stringify(await (async () => { BODY })());
    for (const {deviceId, groupId, label} of all) {
        text = text.replaceAll(groupId, "a group");
        if (deviceId !== "default") text = text.replaceAll(deviceId, label);
    }
    return JSON.parse(text);
}"""


def assert_as_without(browser, body):
    """Returns the script's result."""
    wrapped, plain = browser.open(MEET), browser.open(UNLISTED)
    results = [in_call(page, SCRIPT.replace("BODY", body)) for page in (wrapped, plain)]
    assert wrapped.evaluate("probe.engines.length") > 0 == plain.evaluate("probe.engines.length")
    assert results[0] == results[1]
    return results[0]


def is_released(page):
    """While any track has the device open, Chromium gives a new request that track's processing."""
    return page.evaluate(
        """async () => {
            const [track] = (await probe.openReal({audio: true})).getTracks();
            track.stop();
            return probe.liveTracks().length === 0 && track.getSettings().noiseSuppression;
        }"""
    )


def test_label_device_settings_and_constraints_for_every_form_of_request(browser):
    found = assert_as_without(
        browser,
        """const found = [];
        for (const audio of [
            true, {}, {deviceId: second}, {deviceId: {exact: first}}, {deviceId: {ideal: second}},
            {deviceId: ["absent", second]}, {deviceId: {exact: ["absent", first]}},
            {echoCancellation: false}, {echoCancellation: "remote-only"},
            {noiseSuppression: {exact: true}, autoGainControl: {ideal: false}},
            {advanced: [{deviceId: second}, {noiseSuppression: false}]},
            {mandatory: {sourceId: second}}, {mandatory: {echoCancellation: false}},
            {optional: [{sourceId: first}, {googAutoGainControl: true}]},
            new Proxy({deviceId: second}, {}), {unknown: 1, channelCount: undefined},
        ]) {
            const track = await probe.microphone(audio);
            found.push(describe(track));
            track.stop();
        }
        return found;""",
    )
    assert len({track["label"] for track in found}) == 3
    assert {track["settings"]["channelCount"] for track in found} == {1, 2}


def test_a_bad_request_fails_as_it_would(browser):
    outcomes = assert_as_without(
        browser,
        """(await probe.microphone()).stop();
        const requests = [undefined, {}, {audio: {deviceId: {exact: "absent"}}},
            {audio: {optional: [{sourceId: first}], noiseSuppression: true}},
            {audio: {channelCount: {exact: 9}}}, {audio: {advanced: 5}},
            {audio: true, video: {width: {min: 99999}}}];
        const outcomes = [];
        for (const each of requests) outcomes.push(await outcome(mediaDevices.getUserMedia(each)));
        return [...outcomes, probe.liveTracks().length];""",
    )
    assert "done" not in outcomes


def test_apply_constraints(browser):
    steps = assert_as_without(
        browser,
        """const track = await probe.microphone(), clone = track.clone(), steps = [];
        for (const wish of [
            {noiseSuppression: false}, {noiseSuppression: {exact: false}},
            {autoGainControl: {exact: true}}, {echoCancellation: {exact: false}},
            {deviceId: {exact: second}}, {channelCount: 1}, undefined,
        ]) {
            const result = await outcome(track.applyConstraints(wish));
            steps.push([result, describe(track), describe(clone)]);
        }
        return steps;""",
    )
    assert [outcome == "done" for outcome, *_ in steps] == [1, 0, 1, 0, 0, 1, 1]


def test_clones_of_tracks_and_of_streams(browser):
    assert_as_without(
        browser,
        """const stream = await mediaDevices.getUserMedia({audio: {deviceId: second}, video: true});
        const [track] = stream.getAudioTracks();
        track.enabled = false;
        const copies = [stream, new MediaStream([track])].map(s => s.clone().getTracks()[0]);
        copies.push(track.clone().clone(), MediaStreamTrack.prototype.clone.call(track));
        track.stop();
        copies.push(track, track.clone());
        return [stream.getTracks().map(t => t.kind), copies.map(describe)];""",
    )


def test_the_replaced_members_look_like_the_browsers(browser):
    assert_as_without(
        browser,
        """await probe.microphone();
        const {stop, applyConstraints} = MediaStreamTrack.prototype;
        const looks = f => [f.name, f.length, String(f).includes("[native code]")];
        return [looks(stop), looks(applyConstraints), Object.keys(MediaStreamTrack.prototype),
            Object.keys(globalThis), Object.keys(mediaDevices)];""",
    )


def test_the_old_callback_form(browser):
    assert_as_without(
        browser,
        """const open = audio =>
            new Promise((...ends) => navigator.webkitGetUserMedia({audio}, ...ends));
        const [track] = (await open(true)).getTracks();
        return [describe(track), await outcome(open({deviceId: {exact: "absent"}}))];""",
    )


def test_a_second_request_gets_the_same_device_while_the_first_is_open(browser):
    assert_as_without(
        browser,
        """const wishes = {echoCancellation: true, noiseSuppression: true, autoGainControl: true};
        const tracks = await Promise.all([probe.microphone(wishes), probe.microphone(wishes)]);
        tracks.push(await probe.microphone(), await probe.microphone({deviceId: second}));
        return tracks.map(describe);""",
    )


def test_video_and_screen_capture_are_untouched(browser):
    page = browser.open()
    seen = in_call(
        page,
        """async probe => {
            const {mediaDevices} = navigator;
            const camera = {video: {width: 320}};
            const desktop = {audio: {mandatory: {chromeMediaSource: "desktop"}}};
            probe.refused = [1];  // Chromium would end a page that has no ID for the desktop
            await mediaDevices.getUserMedia(camera);
            await mediaDevices.getUserMedia(desktop).catch(() => {});
            const screen = await mediaDevices.getDisplayMedia(
                {audio: true, preferCurrentTab: true});
            const untouched = [probe.requests[0] === camera, probe.requests[1] === desktop,
                screen.getAudioTracks().length, probe.contexts.length, probe.compilations];
            const both = await mediaDevices.getUserMedia({audio: true, ...camera});
            const {width} = both.getVideoTracks()[0].getSettings();
            return [untouched, both === probe.streams.at(-1), width];
        }""",
    )
    assert seen == [[True, True, 1, 0, 0], True, 320]


def test_only_stopping_the_last_clone_releases_the_microphone(browser):
    page = browser.open()
    open_microphone(page)
    page.evaluate("window.clone = new MediaStream([track]).clone().getTracks()[0]; track.stop()")
    assert has_speech(heard(page, 1, "clone")) and not is_released(page)
    page.evaluate("MediaStreamTrack.prototype.stop.call(clone)")
    assert is_released(page)
    browser.wait_for_icon(page, "")


def test_a_stream_that_the_parent_clones_from_an_iframes_track(browser):
    page = browser.open(body="<iframe></iframe>")
    page.evaluate(
        """async () => {
            const track = await frames[0].probe.microphone();
            [window.clone] = new MediaStream([track]).clone().getTracks();
            track.stop();
        }"""
    )
    assert page.evaluate("clone.label") == "Fake Default Audio Input"
    assert has_speech(heard(page, 1, "clone"))


def test_a_track_that_the_site_drops_releases_the_microphone(browser):
    page = browser.open()
    page.evaluate("async () => { await probe.microphone(); probe.streams.length = 0 }")
    # Chromium itself holds a granted stream for 8 s.
    page.evaluate("probe.until(() => { gc(); return !probe.liveTracks().length }, 15000, 500)")
    assert is_released(page)


def test_disabling_silences_that_clone_alone(browser):
    page = browser.open()
    open_microphone(page)
    page.evaluate("window.clone = track.clone(); track.enabled = false")
    assert has_speech(heard(page, 1, "clone")) and not np.any(heard(page, 0.5))
    page.evaluate("track.enabled = true")
    assert has_speech(heard(page, 0.5))


def test_mute_unmute_and_the_end_reach_every_clone(browser):
    """Chromium's fake device never mutes or ends, so the test does that to the real track."""
    page = browser.open()
    open_microphone(page)
    events = page.evaluate(
        """() => {
            const [real] = probe.liveTracks(), clone = track.clone(), stopped = track.clone();
            const events = [], stream = new MediaStream([track]);
            stopped.stop();
            for (const [name, each] of Object.entries({track, clone, stopped})) {
                each.onmute = each.onunmute = each.onended = ({type}) =>
                    events.push(`${name} ${type} ${each.muted} ${each.readyState}`);
            }
            for (const type of ["mute", "unmute", "ended"]) {
                Object.defineProperty(real, "muted", {value: type === "mute", configurable: true});
                real.dispatchEvent(new Event(type));
            }
            return [...events, stream.active];
        }"""
    )
    states = ("mute true live", "unmute false live", "ended false ended")
    assert events == [
        *(f"{name} {state}" for state in states for name in ("track", "clone")),
        False,
    ]
    assert is_released(page)


def test_withdrawing_the_permission_ends_the_track(browser):
    page = browser.open()
    open_microphone(page)
    page.evaluate("track.onended = () => window.hasEnded = true")
    with browser.microphone_denied(MEET):
        page.evaluate("probe.until(() => window.hasEnded)")
        assert page.evaluate("probe.microphone().catch(error => error.name)") == "NotAllowedError"
    browser.wait_for_icon(page, "")


def test_it_needs_no_click(browser):
    """Playwright's own calls count as clicks, so the page asks as it loads."""
    script = """<script nonce="call">probe.microphone().then(async track => {
        const wasClicked = navigator.userActivation.hasBeenActive;
        const peak = (await probe.record(track, 1)).reduce((a, b) => Math.max(a, b));
        console.log(wasClicked, peak > 0.01, probe.contexts[0].state);
    })</script>"""
    with browser.context.expect_console_message() as logged:
        page = browser.open(body=script)
    assert logged.value.text == "false true running"
    browser.wait_for_icon(page, "on")


def test_a_thousand_requests_and_stops_leak_no_context_or_node(browser):
    def alive(kind):
        """Asking collects the garbage first."""
        prototype = session.send("Runtime.evaluate", {"expression": f"{kind}.prototype"})["result"]
        query = {"prototypeObjectId": prototype["objectId"], "objectGroup": "found"}
        found = session.send("Runtime.queryObjects", query)["objects"]["description"]
        session.send("Runtime.releaseObjectGroup", {"objectGroup": "found"})
        return int(found.removeprefix("Array(").removesuffix(")"))

    page = browser.open(probe=False)
    session = browser.context.new_cdp_session(page)
    page.evaluate(
        """async () => {
            window.kept = [];  // a site may hold on to its old tracks
            for (let n = 0; n <= 1000; n++) {
                for (const track of kept.slice(-2)) track.stop();
                const stream = await navigator.mediaDevices.getUserMedia({audio: true});
                kept.push(...stream.getTracks(), ...stream.clone().getTracks());
            }
        }"""
    )
    browser.wait_for_icon(page, "on")  # the last one is still cleaned
    assert alive("AudioContext") > 0 < alive("AudioWorkletNode")
    page.evaluate("kept.forEach(track => track.stop())")
    kinds = "AudioContext AudioWorkletNode GainNode AnalyserNode ConstantSourceNode"
    kinds += " MediaStreamAudioSourceNode MediaStreamAudioDestinationNode"
    until(page, lambda: not any(map(alive, kinds.split())), seconds=15)
