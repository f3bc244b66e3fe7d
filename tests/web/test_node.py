"""`createNode` in Chromium. The contexts are offline ones, so nothing here needs real time."""

import re

import numpy as np
import pytest

from livederev import Config, Dereverberator
from support.browser import STRICT, in_page, served
from support.panned_call import assert_better_than_summed, panned_call
from support.plugin import error_db
from support.signals import RATE, reverberant, speech

QUANTUM = 128

# Plays `left` and `right` into a node, and the channels of `played` into its second input.
# `midway` names what to do at `middle`.
RENDER = """async ({createNode}, {rate, settings, left, right, played, midway, middle}) => {
    const context = new OfflineAudioContext(2, left.length, rate);
    const node = await createNode(context, settings);
    const play = (input, ...channels) => {
        const buffer = context.createBuffer(channels.length, left.length, rate);
        channels.forEach((channel, c) => buffer.copyToChannel(channel, c));
        const source = new AudioBufferSourceNode(context, {buffer});
        source.connect(node, 0, input);
        source.start();
        return source;
    };
    const source = right ? play(0, left, right) : play(0, left);
    if (played) play(1, ...played);
    node.connect(context.destination);
    const delivered = () => createNode(context);  // it answers after earlier messages are heard
    const deeds = {
        disconnect: () => source.disconnect(),
        reset: () => (node.reset(), delivered()),
        close: () => node.close(),
        bypass: () => node.parameters.get("bypass").value = 1,
    };
    if (midway) context.suspend(middle / rate).then(deeds[midway]).then(() => context.resume());
    const sound = await context.startRendering();
    return {
        channels: [sound.getChannelData(0), sound.getChannelData(1)],
        latency: node.latencySamples,
        parameters: node instanceof AudioWorkletNode && [...node.parameters.keys()],
    };
}"""


@pytest.fixture(scope="module")
def strict_address(site):
    with served(site, STRICT) as address:
        yield address


@pytest.fixture
def blank(page, strict_address):
    """A page of the site's that runs nothing of its own, under a strict policy."""
    page.goto(f"{strict_address}lib/")
    return page


def voice(seconds, rate=RATE):
    return reverberant(seconds, rate).astype(np.float32)


def test_a_stereo_microphone_is_cleaned_as_in_python_and_reaches_both_ears(blank):
    for rate in (8000, 44100, 192000):
        sound, fx = voice(1, rate), Dereverberator(rate, config=Config(depth=0.5))
        given = {"rate": rate, "settings": {"depth": 0.5}, "left": 2 * sound, "right": 0 * sound}
        found = in_page(blank, RENDER, **given)
        assert np.array_equal(*found["channels"]) and found["latency"] == fx.latency_samples
        assert error_db(found["channels"][0], fx.process(sound)) < -60
    names = {"strength", "depth", "denoise", "keepLoudness", "gain", "bypass"}
    assert set(found["parameters"]) == names


def test_its_second_input_is_the_loudspeaker(blank):
    sound, played = voice(3), speech()[: 3 * RATE].astype(np.float32)
    given = {"rate": RATE, "settings": {"cancelEcho": True}, "left": sound, "played": [played]}
    expected = Dereverberator(RATE, config=Config(cancel_echo=True)).process(sound, played)
    assert error_db(in_page(blank, RENDER, **given)["channels"][0], expected) < -60


def test_panned_far_talkers_go_better_in_stereo_and_a_stereo_microphone_is_mixed_down(blank):
    heard, far = panned_call()
    given = {"rate": RATE, "settings": {"cancelEcho": True}, "left": 0 * heard, "right": 2 * heard}
    stereo, summed = (
        in_page(blank, RENDER, **given, played=played)["channels"][0]
        for played in (list(far.T), [far.mean(axis=1)])
    )
    fx = Dereverberator(RATE, config=Config(cancel_echo=True))
    assert error_db(stereo, fx.process(heard, far)) < -60
    assert_better_than_summed(stereo, summed, fx.latency_samples)


def test_what_may_be_done_while_it_runs(blank):
    middle = 125 * QUANTUM
    sound, latency = voice(2), Dereverberator(RATE).latency_samples

    def second_half(midway):
        given = {"rate": RATE, "left": sound, "midway": midway, "middle": middle}
        return in_page(blank, RENDER, **given)["channels"][0][middle:]

    cut_off = Dereverberator(RATE).process(np.pad(sound[:middle], (0, middle)))
    assert error_db(second_half("disconnect"), cut_off[middle:]) < -60
    assert error_db(second_half("reset"), Dereverberator(RATE).process(sound[middle:])) < -60
    assert np.array_equal(second_half("bypass")[-4000:], sound[-4000 - latency : -latency])
    assert not second_half("close").any()


def test_closed_nodes_give_their_memory_back(blank):
    """These would take more than the 4 GB that WebAssembly can have."""
    script = """async ({createNode}) => {
        const context = new OfflineAudioContext(1, 128, 192000);
        let made = 0;
        for (; made < 250; made++) (await createNode(context, {cancelEcho: true})).close();
        return made;
    }"""
    assert in_page(blank, script) == 250


FAILURE = """async ({createNode}, {rate = 48000, prepare = ""}) => {
    let context = new AudioContext({sampleRate: rate});
    if (prepare === "close") await context.close();
    if (prepare === "suspend") await context.suspend();
    if (prepare === "mistake") context = {depth: 0.5};
    if (prepare === "old") Object.defineProperty(context, "audioWorklet", {});
    return createNode(context).then(() => "accepted", String);
}"""


def test_a_context_that_cannot_serve_is_explained(blank):
    for given, pattern in [
        ({"rate": 4000}, "not 4000. Create the context with another"),
        ({"prepare": "close"}, "closed. Give createNode a new one"),
        ({"prepare": "mistake"}, "Give it an AudioContext"),
        ({"prepare": "old"}, "no AudioWorklet.* Use Chrome"),
    ]:
        assert re.search(pattern, in_page(blank, FAILURE, **given))


def test_a_suspended_context_need_not_be_resumed_first(blank):
    assert in_page(blank, FAILURE, prepare="suspend") == "accepted"


def test_a_missing_file_is_explained(blank):
    blank.route("**/state-48000.js", lambda route: route.fulfill(status=404))
    assert re.search("state-48000.js.* served whole", in_page(blank, FAILURE))


def test_a_policy_that_forbids_webassembly_is_explained(page, site):
    with served(site, "script-src 'self'") as address:
        page.goto(f"{address}lib/")
        assert "Add 'wasm-unsafe-eval'" in in_page(page, FAILURE)


def test_code_that_does_not_reach_the_worklet_is_an_error_and_not_raw_sound(blank):
    blank.evaluate("""() => {
        window.AudioWorkletNode = class extends AudioWorkletNode {
            constructor(context, name, options) {
                options.processorOptions.code = new Uint8Array(8);
                super(context, name, options);
            }
        };
    }""")
    assert "could not start: CompileError" in in_page(blank, FAILURE)
