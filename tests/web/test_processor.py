"""`createProcessor` and the folder that holds it, mostly in node."""

import gzip
import json
import re

import numpy as np
import pytest
from scipy.signal import resample_poly

from livederev import Config, Dereverberator, __version__, dereverberate
from livederev.config.controls import PARAMETERS
from livederev.plugin import browser
from livederev.plugin.aot import snapshot
from support.browser import in_node, in_page
from support.panned_call import assert_better_than_summed, panned_call
from support.plugin import error_db
from support.programs import ROOT, livederev
from support.signals import RATE, decibels, estoi, in_room, noise, reverberant, speech

MOST_ERROR_DB = -60
MAX_PLAIN_DOWNLOAD = 150_000
# Gzipped bytes by rate, without and with cancelEcho, of the package when it had no `deep`.
DOWNLOAD_BEFORE_DEEP = {
    8000: (78_700, 110_900),
    11025: (81_000, 113_900),
    12000: (81_700, 114_400),
    16000: (82_800, 116_000),
    22050: (85_700, 119_900),
    24000: (85_800, 119_900),
    32000: (88_600, 123_700),
    44100: (93_600, 130_400),
    48000: (94_600, 131_300),
    64000: (98_600, 137_500),
    88200: (106_600, 149_000),
    96000: (108_800, 151_500),
    176400: (127_500, 180_500),
    192000: (130_500, 184_500),
}
MAX_GROWTH = 1.2

# In blocks of many lengths, some of them empty and some longer than the glue takes at once.
CLEAN = """async ({createProcessor}, {cases}) => {
    const results = [];
    for (const {rate, settings, sound, played} of cases) {
        const fx = await createProcessor(rate, settings), out = new Float32Array(sound.length);
        for (let at = 0, n = 0; at < sound.length; n++) {
            const end = at + [128, 0, 1, 480, 20000, 333][n % 6];
            const piece = all => Array.isArray(all) ? all.map(piece) : all?.subarray(at, end);
            out.set(fx.process(piece(sound), piece(played)), at);
            at = end;
        }
        results.push([out, fx.latencySamples]);
    }
    return results;
}"""


def voice(seconds, rate=RATE):
    return reverberant(seconds, rate).astype(np.float32)


def test_it_sounds_as_python_does_at_every_rate(site):
    cases = [{"rate": rate, "sound": voice(1.2, rate)} for rate in snapshot.RATES]
    for case, (found, latency) in zip(cases, in_node(site, CLEAN, cases=cases), strict=True):
        fx = Dereverberator(case["rate"])
        assert latency == fx.latency_samples
        assert error_db(found, fx.process(case["sound"])) < MOST_ERROR_DB, case["rate"]


def test_each_control_means_what_its_setting_does(site):
    pairs = [
        ({"strength": 0.5}, Config(strength=0.5)),
        ({"depth": 0.5}, Config(depth=0.5)),
        ({"denoise": True}, Config(denoise=True)),
        ({"keepLoudness": True}, Config(keep_loudness=True)),
        ({"gain": -6}, Config(gain_db=-6)),
        ({"bypass": True}, Config(strength=0)),
    ]
    sound = (voice(4) + noise(4 * RATE) / 20).astype(np.float32)
    cases = [{"rate": RATE, "settings": settings, "sound": sound} for settings, _ in pairs]
    usual = Dereverberator(RATE).process(sound)
    for (settings, config), (found, _) in zip(
        pairs, in_node(site, CLEAN, cases=cases), strict=True
    ):
        expected = Dereverberator(RATE, config=config).process(sound)
        assert error_db(found, expected) < MOST_ERROR_DB < error_db(usual, expected), settings


def test_a_loudspeakers_echo_goes_as_in_python(site):
    played = resample_poly(speech()[: 5 * RATE], 3, 1).astype(np.float32)
    echo = resample_poly(np.pad(in_room(speech(), 0.3), (RATE // 10, 0))[: 5 * RATE], 3, 1)
    sound = (echo + noise(len(echo)) / 300).astype(np.float32)
    case = {"rate": 48000, "settings": {"cancelEcho": True}, "sound": sound}
    (found, _), (unaided, _) = in_node(site, CLEAN, cases=[case | {"played": played}, case])
    for result, given in ((found, played), (unaided, None)):
        fx = Dereverberator(48000, config=Config(cancel_echo=True))
        assert error_db(result, fx.process(sound, given)) < MOST_ERROR_DB
    assert decibels(found[-96000:]) < decibels(unaided[-96000:]) - 15


def test_panned_far_talkers_go_better_in_stereo_than_summed(site):
    heard, far = panned_call()
    case = {"rate": RATE, "settings": {"cancelEcho": True}, "sound": heard}
    cases = [case | {"played": played} for played in (list(far.T), [far.mean(axis=1)])]
    (stereo, latency), (summed, _) = in_node(site, CLEAN, cases=cases)
    fx = Dereverberator(RATE, config=Config(cancel_echo=True))
    assert error_db(stereo, fx.process(heard, far)) < MOST_ERROR_DB
    assert_better_than_summed(stereo, summed, latency)


def test_a_rate_with_no_state_of_its_own_is_cleaned_too(site):
    case = {"rate": 37800, "sound": voice(6, 37800)}
    ((found, latency),) = in_node(site, CLEAN, cases=[case])
    after = resample_poly(np.pad(found[latency:], (0, latency)), RATE, 37800)
    dry = speech()[: 6 * RATE]
    assert estoi(dry, after) > estoi(dry, voice(6)) + 0.08


def test_set_reset_and_bad_samples(site):
    script = """async ({createProcessor}, {sound}) => {
        const fx = await createProcessor(16000, {depth: 0.5});
        const first = fx.process(sound);
        await createProcessor(192000, {cancelEcho: true});  // which makes the memory grow
        fx.reset();
        const again = fx.process(sound);
        try { fx.set({gain: 6, depth: 2}); } catch {}
        fx.set({bypass: true});
        const bypassed = fx.process(sound);
        fx.set({bypass: false});
        fx.reset();
        const last = fx.process(sound);
        return [first, again, last, bypassed, fx.process(Float32Array.of(NaN, Infinity, ...sound))];
    }"""
    sound, latency = voice(1), Dereverberator(RATE).latency_samples
    first, again, last, bypassed, after_bad = in_node(site, script, sound=sound)
    assert np.array_equal(first, again) and np.array_equal(first, last)
    assert np.array_equal(bypassed[RATE // 2 :], sound[RATE // 2 - latency : -latency])
    assert np.isfinite(after_bad).all() and after_bad.any()


def test_processors_that_are_closed_or_dropped_give_their_memory_back(site):
    script = """async ({createProcessor}) => {
        const instantiate = WebAssembly.instantiate, sizes = [];
        let memory;
        WebAssembly.instantiate = async module => {
            const instance = await instantiate(module);
            memory = instance.exports.memory;
            return instance;
        };
        for (const closes of [true, false]) {
            for (let n = 0; n < 40; n++) {
                const fx = await createProcessor(48000);
                if (closes) fx.close();
                else gc();
                await new Promise(resume => setTimeout(resume));
            }
            sizes.push(memory.buffer.byteLength);
        }
        return sizes;
    }"""
    assert max(in_node(site, script, "--expose-gc")) < 20e6  # 40 that stayed would take 80 MB


def test_after_a_failed_start_the_next_call_tries_again(site):
    script = """async ({createProcessor}, {sound}) => {
        const instantiate = WebAssembly.instantiate;
        WebAssembly.instantiate = async () => { throw new RangeError("Out of memory"); };
        const failure = await createProcessor(16000).catch(String);
        WebAssembly.instantiate = instantiate;
        return [failure, (await createProcessor(16000)).process(sound)];
    }"""
    failure, found = in_node(site, script, sound=voice(1))
    assert failure == "RangeError: Out of memory"
    assert error_db(found, Dereverberator(RATE).process(voice(1))) < MOST_ERROR_DB


def test_the_manuals_batch_goes_beyond_chromiums_limit_on_contexts(page, address):
    """The example is run as it is printed."""
    section = (ROOT / "docs/browser.md").read_text().partition("### Many clips")[2]
    example = re.search(r"```js\n(.*?)```", section, re.DOTALL)[1]
    script = f"""async ({{createProcessor}}, {{sound}}) => {{
        const clips = Array(200).fill(sound), sampleRate = {RATE};
        {example}
        return [results.length, results.at(-1)];
    }}"""
    page.goto(f"{address}lib/")
    count, last = in_page(page, script, sound=voice(0.3))
    assert count == 200 and error_db(last, dereverberate(voice(0.3), RATE)) < MOST_ERROR_DB


REFUSED = {
    "createProcessor(7999)": "RangeError: .*8000 to 192000, not 7999. Give it in Hz",
    "createProcessor(NaN)": "RangeError: .*not NaN",
    "createProcessor('48000')": 'TypeError: .*not "48000"',
    "createProcessor(48000, 0.5)": "TypeError: .*cannot be 0.5. Give them by name",
    "createProcessor(48000, {depth: 2})": "RangeError: depth cannot be 2. Give .* from 0 to 1",
    "createProcessor(48000, {gain: '3'})": "TypeError: gain .* from -40 to 40",
    "createProcessor(48000, {denoise: 'no'})": "TypeError: denoise .* true or false",
    "createProcessor(48000, {keep_loudness: true})": "TypeError: .*keep_loudness.* keepLoudness",
    "createProcessor(48000, {deep: 'yes'})": "TypeError: deep .* true or false",
    "createNode({})": "Error: .*In a worker or node, use createProcessor",
    "plain.process([0, 1])": "TypeError: samples .*Array. Give one channel as a Float32Array",
    "plain.process(four, four)": "TypeError: .*Create it with cancelEcho",
    "call.process(four, four.slice(1))": "RangeError: the loudspeaker has 3 .* microphone 4",
    "call.process(four, [four, four.slice(1)])": r"RangeError: loudspeaker\[1\] has 3 .* 4",
    "call.process(four, [four, four, four])": r"RangeError: .*3 channels. Give .*\[left, right\]",
    "call.process(four, [])": "RangeError: .*0 channels",
    "call.process(four, [four, null])": r"TypeError: loudspeaker\[1\] .*null.*Float32Array",
    "call.process(four, [0, 0, 0, 0])": "TypeError: the loudspeaker .*Array. Give one channel",
    "plain.set({cancelEcho: true})": "TypeError: cancelEcho cannot be changed. Create another",
    "plain.set({deep: true})": "TypeError: deep cannot be changed. Create another",
    "plain.close(), plain.close(), plain.process(four)": "Error: .*closed. Create another",
    "delete globalThis.WebAssembly, createProcessor(8000)": "Error: .*WebAssembly.* Use Chrome",
}


def test_what_is_refused_gets_its_cause_and_remedy(site):
    script = """async ({createProcessor, createNode}, {calls}) => {
        const plain = await createProcessor(8000), four = new Float32Array(4), errors = [];
        const call = await createProcessor(8000, {cancelEcho: true});
        for (const text of calls) {
            errors.push(await (async () => eval(text))().then(() => "accepted", String));
        }
        return errors;
    }"""
    errors = in_node(site, script, calls=list(REFUSED))
    for pattern, error in zip(REFUSED.values(), errors, strict=True):
        assert re.match(pattern, error), error


def test_the_worklet_allocates_nothing_while_it_runs(site):
    """The built worklet in a stand-in for its scope, where no optimiser hides an allocation."""
    script = """async (_, {folder, sound}) => {
        const v8 = await import("node:v8"), {load} = await import(`${folder}/lib/loading.js`);
        const stages = {cancelEcho: true, deep: true};
        const {code, states, weights} = await load(8000, stages);
        let Cleaner;
        globalThis.AudioWorkletProcessor = class { port = {postMessage() {}}; };
        globalThis.registerProcessor = (_, kind) => Cleaner = kind;
        await import(`${folder}/built/livederev-worklet.js`);
        const recipe = {states, rate: 8000, stages, weights, controls: new Float32Array(6)};
        const cleaner = new Cleaner({processorOptions: {code, recipe}});
        const parameters = Object.fromEntries(Cleaner.parameterDescriptors.map(
            ({name}) => [name, Float32Array.of(name === "bypass" ? 0 : 0.7)]));
        const inputs = [[[sound, sound], [sound, sound]], [[], []]];
        const outputs = [[new Float32Array(128)]];
        const run = blocks => {
            for (let n = 0; n < blocks; n++) {
                cleaner.process(inputs[n % 50 ? 0 : 1], outputs, parameters);
            }
        };
        const used = () => v8.getHeapSpaceStatistics()
            .find(space => space.space_name === "new_space").space_used_size;
        run(100), gc();
        const before = used();
        run(2000);
        return [(used() - before) / 2000, outputs[0][0]];
    }"""
    flags = ["--expose-gc", "--min-semi-space-size=64", "--no-opt", "--no-sparkplug"]
    given = {"folder": site.as_uri(), "sound": noise(128)}
    bytes_a_block, output = in_node(site, script, *flags, **given)
    assert 0 <= bytes_a_block < 4 and output.any()  # one number on the heap takes 16


def test_the_download_without_deep(site):
    """All the code counts, also that which only some bundlers need."""

    def size(*patterns):
        paths = (path for pattern in patterns for path in site.glob(pattern))
        return sum(len(gzip.compress(path.read_bytes(), 6)) for path in paths)

    shared = size("livederev.js", "lib/*", "built/*") - size("built/state-*", browser.WEIGHTS)
    for rate, (plain_before, echo_before) in DOWNLOAD_BEFORE_DEEP.items():
        plain = shared + size(f"built/state-{rate}.js")
        assert plain <= min(MAX_GROWTH * plain_before, MAX_PLAIN_DOWNLOAD), rate
        assert plain + size(f"built/state-{rate}-echo.js") <= MAX_GROWTH * echo_before, rate


def test_the_types_state_each_control_as_the_table_does(site):
    declared = (site / "livederev.d.ts").read_text().partition("}")[0]
    fields = re.findall(r"/\*\* (.*) \*/\s+(\w+)\?: (\w+);", declared)
    for control, (comment, name, kind) in zip(PARAMETERS, fields, strict=True):
        assert name.lower() == control.symbol.replace("_", "")
        assert kind == ("boolean" if control.is_switch else "number")
        if control.is_switch:
            assert f"Default {json.dumps(control.default)}" in comment
        else:
            limits = f"from {control.minimum:g} to {control.maximum:g}"
            assert f"{limits}. Default {control.default:g}" in comment
            assert f" {control.default_for(deep=True):g}" in comment.partition("Default")[2]


def test_the_package_has_its_version_and_licence_and_needs_nothing(site):
    manifest = json.loads((site / "package.json").read_text())
    assert manifest["version"] == __version__ and "dependencies" not in manifest
    assert (site / "LICENSE").read_text() == (ROOT / "LICENSE").read_text()


@pytest.mark.parametrize("name", ["package.json", "index.html"])
def test_a_build_does_not_overwrite_someones_project(tmp_path, name):
    (tmp_path / name).write_text('{"name": "mine"}')
    refusal = livederev("plugin", "build", tmp_path, "--for", "web", status=1).stderr
    assert name in refusal and "folder of its own" in refusal
    assert [path.read_text() for path in tmp_path.iterdir()] == ['{"name": "mine"}']


def test_an_earlier_build_may_be_overwritten(site):
    browser.refuse_foreign(site)
