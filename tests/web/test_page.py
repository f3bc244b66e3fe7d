"""The page, as a visitor uses it."""

import functools
import re

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

from livederev import Config, Dereverberator, dereverberate
from livederev.plugin.browser import NO_WEIGHTS
from support.browser import estoi_gained, in_page, served, with_weights
from support.demo_page import PHONE, count_colours, drop, listen_live, open_page, saved
from support.plugin import error_db
from support.programs import ffmpeg, wait_until
from support.signals import RATE, microphones, reverberant, speech


@pytest.fixture
def visit(page, address):
    """Opens the page. Afterwards, it must have asked only its own site, and only for files."""
    requests = []
    page.context.on("request", lambda request: requests.append(request))

    yield functools.partial(open_page, page, address)
    assert any(request.url.endswith("/loudness.js") for request in requests)  # the worker's too
    for request in requests:
        assert request.method == "GET" and request.url.removeprefix("blob:").startswith(address)


def loudness(sound, folder):
    """In LUFS, by FFmpeg."""
    soundfile.write(folder / "measured.wav", sound, RATE, "FLOAT")
    meter = "ebur128=metadata=1,ametadata=print:key=lavfi.r128.I:file=-"
    printed = ffmpeg("-i", folder / "measured.wav", "-af", meter, "-f", "null", "-")
    return float(printed.split(b"=")[-1])


def test_a_dropped_file_is_saved_as_python_would_clean_it(page, visit, tmp_path):
    visit()
    for name, rate, channels, subtype in [
        ("16.wav", 44100, 1, "PCM_16"),
        ("24.wav", 48000, 2, "PCM_24"),
        ("32.wav", 22050, 1, "PCM_32"),
        ("8.wav", 8000, 1, "PCM_U8"),
        ("float.wav", 96000, 1, "FLOAT"),
        ("three.wav", 16000, 3, "DOUBLE"),
        ("talk.flac", 32000, 1, "PCM_24"),
    ]:
        path, sound = tmp_path / name, microphones(speech()[: 2 * RATE], channels, rate=rate)
        soundfile.write(path, sound, rate, subtype, format="WAVEX" if channels > 2 else None)
        drop(page, path)
        expect(page.locator("#title")).to_have_text(name)
        saved_name, found, saved_rate = saved(page)
        assert (saved_name, saved_rate) == (f"{path.stem}-dry.wav", rate)
        expected = dereverberate(soundfile.read(path, dtype="float32")[0], rate)
        assert found.shape == expected.shape and error_db(found, expected) < -60, name

    soundfile.write(tmp_path / "memo.mp3", reverberant(4), RATE)
    page.locator("#file").set_input_files(tmp_path / "memo.mp3")
    expect(page.locator("#title")).to_have_text("memo.mp3")
    _, found, rate = saved(page)
    assert estoi_gained(found, rate, slice(RATE, 4 * RATE)) > 0.05


def test_by_keyboard_alone_it_plays_flips_and_saves_with_the_controls(page, visit, site):
    def press(focused, *keys):
        while not page.locator(focused).evaluate("element => element === document.activeElement"):
            assert next(tabs), f"Tab never reaches {focused}"
            page.keyboard.press("Tab")
        for key in keys:
            page.keyboard.press(key)

    tabs = iter(range(40, -1, -1))
    visit()
    press("#play", "Enter")
    expect(page.locator("#play")).to_have_text("Pause")
    press("#play", "Enter")
    press("#switch :checked", "ArrowRight")
    expect(page.get_by_role("radio", name="After")).to_be_checked()
    press("#place", "Home", "ArrowRight", "ArrowRight")
    press("#strength", *["ArrowLeft"] * 5)
    press("#depth", *["ArrowLeft"] * 10)
    press("[name=denoise]", "Space")
    press("[name=keepLoudness]", "Space")
    press("#gain", "ArrowLeft")
    config = Config(strength=0.75, depth=0.5, denoise=True, keep_loudness=True, gain_db=-1)
    demo, rate = soundfile.read(site / "page/demo.wav", dtype="float32")
    assert error_db(saved(page)[1], dereverberate(demo, rate, config)) < -60
    expect(page.locator("#time")).to_have_text(re.compile("^0:04 / "))

    press("[type=reset]", "Enter")
    expect(page.locator("output[for=depth]")).to_have_text("100%")
    assert error_db(saved(page)[1], dereverberate(demo, rate)) < -60


def test_the_deep_switch_loads_the_weights_and_moves_the_default_depth(page, visit, site):
    weights = []
    page.context.on("request", lambda request: weights.extend(re.findall("weights", request.url)))
    visit()
    assert not weights
    deep, depth = page.get_by_label("Remove all noise"), page.locator("output[for=depth]")
    deep.check()
    expect(depth).to_have_text("50%")
    demo, rate = soundfile.read(site / "page/demo.wav", dtype="float32")
    assert error_db(saved(page)[1], dereverberate(demo, rate, Config(deep=True))) < -50
    assert weights
    deep.uncheck()
    expect(depth).to_have_text("100%")
    assert error_db(saved(page)[1], dereverberate(demo, rate)) < -60
    page.locator("#depth").fill("0.8")
    deep.check()
    expect(depth).to_have_text("80%")


def test_without_weights_the_deep_switch_goes_off_and_says_why(page, site, tmp_path):
    def check_refusal():
        page.get_by_label("Remove all noise").click()
        expect(page.locator("#deep-problem")).to_have_text(re.compile("no weights.* --deep"))
        expect(page.get_by_label("Remove all noise")).not_to_be_checked()
        expect(page.locator("output[for=depth]")).to_have_text("100%")

    page.context.grant_permissions(["microphone"])
    with served(with_weights(site, tmp_path / "site", NO_WEIGHTS)) as address:
        page.goto(address)
        _, before, _ = saved(page)
        check_refusal()
        assert np.array_equal(saved(page)[1], before)
        listen_live(page)
        check_refusal()
        expect(page.locator("#status")).to_contain_text("Talk from")


def test_live_the_deep_switch_replaces_the_node(page, visit):
    page.add_init_script("""window.playing = new Set();
        window.AudioWorkletNode = class extends AudioWorkletNode {
            connect(target) { playing.add(this); return super.connect(target); }
            disconnect() { playing.delete(this); super.disconnect(); }
        }""")

    def plays_only(deep):
        """The latency tells which it is."""
        nodes = page.evaluate("""() => [...playing].map(node => [
            node.context.sampleRate, node.latencySamples, node.parameters.get("depth").value])""")
        rate, *found = nodes[0]
        latency = Dereverberator(rate, config=Config(deep=deep)).latency_samples
        return len(nodes) == 1 and found == [latency, 0.5 if deep else 1]

    page.context.grant_permissions(["microphone"])
    visit()
    listen_live(page)
    assert plays_only(deep=False)
    for deep in (True, False):
        page.get_by_label("Remove all noise").set_checked(deep)
        wait_until(functools.partial(plays_only, deep), 60, "the new node")
        expect(page.locator("#status")).to_contain_text("Talk from")


def test_the_switch_keeps_the_place_and_the_loudness(page, visit, site, tmp_path):
    """The page plays into an offline context, so that all that it plays can be read."""
    page.add_init_script("""window.AudioContext = class extends OfflineAudioContext {
        constructor({sampleRate}) { super(1, 8 * sampleRate, sampleRate); window.played = this; }
        resume() {}
    }""")
    visit()
    page.get_by_role("button", name="Play").click()
    script = """async () => {
        played.suspend(4).then(() => {
            document.getElementById("choose-after").click();
            OfflineAudioContext.prototype.resume.call(played);
        });
        return (await played.startRendering()).getChannelData(0);
    }"""
    heard = in_page(page, script)[round(0.03 * RATE) :]  # the player's lead
    before = soundfile.read(site / "page/demo.wav", dtype="float32")[0]
    sides = [(before, slice(3 * RATE)), (dereverberate(before, RATE), slice(5 * RATE, 7 * RATE))]
    levels = []
    for sound, part in sides:
        gain = heard[part] @ sound[part] / (sound[part] @ sound[part])
        assert error_db(heard[part], gain * sound[part]) < -60
        levels.append(loudness(gain * sound, tmp_path))
    assert abs(levels[0] - levels[1]) < 0.3


def test_a_bad_file_is_explained_its_name_stays_text_and_nothing_is_lost(page, visit, tmp_path):
    visit()
    name = "<img src=x onerror=alert(1)><b id=injected>.wav"
    soundfile.write(tmp_path / "good.wav", reverberant(1), RATE)
    drop(page, tmp_path / "good.wav", name)
    expect(page.locator("#title")).to_have_text(name)
    _, good, _ = saved(page)

    (tmp_path / "text.wav").write_text("This is no sound.")
    (tmp_path / "cut.wav").write_bytes((tmp_path / "good.wav").read_bytes()[:30])
    soundfile.write(tmp_path / "empty.wav", [], RATE)
    soundfile.write(tmp_path / "slow.wav", np.zeros(4000), 4000)
    for long in ("long.wav", "long.flac"):
        soundfile.write(tmp_path / long, np.zeros(301 * 8000, np.int16), 8000)
    with open(tmp_path / "large.wav", "wb") as file:
        file.truncate(201_000_000)
    for file, why in {
        "text.wav": "not sound in any format.* export it from there",
        "cut.wav": "damaged or incomplete WAV. Copy or export it again",
        "empty.wav": "holds no sound",
        "slow.wav": "4000 Hz.* Save it at 48 kHz",
        "long.wav": "longer than 5 minutes. Cut out a part",
        "long.flac": "longer than 5 minutes. Cut out a part",
        "large.wav": "larger than 200 MB. Cut out a part",
    }.items():
        page.locator("#file").set_input_files(tmp_path / file)
        expect(page.get_by_role("alert")).to_have_text(re.compile(f"{file}.*{why}"))
    expect(page.locator("#open")).to_contain_text("5 minutes")

    drop(page, tmp_path / "text.wav", name)
    expect(page.get_by_role("alert")).to_contain_text(name)
    assert page.locator("#injected, img[src=x]").count() == 0
    assert np.array_equal(saved(page)[1], good)


def test_long_work_shows_progress_and_gives_way_to_the_next_file(page, visit, tmp_path):
    visit()
    soundfile.write(tmp_path / "long.wav", np.resize(reverberant(), (4, 290 * RATE)).T, RATE)
    page.locator("#file").set_input_files(tmp_path / "long.wav")
    # Only a page that is not frozen can show this, or take the click.
    expect(page.get_by_role("progressbar")).to_have_attribute("value", re.compile(r"^0\.0"))
    expect(page.locator("#save")).to_be_disabled()
    page.get_by_role("button", name="The example").click()
    assert saved(page)[0] == "example-dry.wav"
    expect(page.get_by_role("progressbar")).to_be_hidden()


def test_on_a_phone_in_the_dark_it_fits_and_shows_both_pictures(page, visit, tmp_path):
    page.set_viewport_size(PHONE)
    page.emulate_media(color_scheme="dark")
    visit()
    assert page.locator("#unstarted").count() == 0
    assert all(count_colours(canvas) > 100 for canvas in page.locator("canvas").all())
    background = page.evaluate("getComputedStyle(document.body).backgroundColor")
    assert max(map(int, re.findall(r"\d+", background))) < 50
    soundfile.write(tmp_path / "silence.wav", np.zeros(1), RATE)
    drop(page, tmp_path / "silence.wav", "x" * 200)
    assert not saved(page)[1].any()
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]


def test_a_refused_microphone_is_explained(page, visit):
    visit()
    page.context.grant_permissions([])  # and so refuses all
    page.get_by_role("button", name="Record").click()
    expect(page.get_by_role("alert")).to_have_text(re.compile("may not use the microphone. Allow"))
    expect(page.locator("#save")).to_be_enabled()


@pytest.mark.realtime
@pytest.mark.heavy
def test_recording_and_listening_live(page, visit):
    page.add_init_script("""{
        const open = navigator.mediaDevices.getUserMedia.bind(navigator.mediaDevices);
        window.tracks = [];
        navigator.mediaDevices.getUserMedia = async wishes => {
            const stream = await open(wishes);
            tracks.push(...stream.getTracks());
            return stream;
        };
    }""")
    page.context.grant_permissions(["microphone"])
    visit()
    page.get_by_role("button", name="Record").click()
    expect(page.locator("#title")).to_have_text("Your recording")
    name, found, rate = saved(page)
    assert name == "recording-dry.wav" and len(found) == 10 * rate
    assert estoi_gained(found, rate, slice(2 * RATE, 8 * RATE)) > 0.05

    page.get_by_role("button", name="Listen live").click()
    expect(page.get_by_role("dialog")).to_contain_text("headphones")
    assert page.evaluate("tracks.map(track => track.readyState)") == ["ended"]
    page.get_by_role("button", name="They are on").click()
    expect(page.locator("#title")).to_have_text("Your microphone, live")
    wait_until(lambda: count_colours(page.locator("#after")) > 100, 30, "the live picture")
    page.get_by_role("button", name="Stop").click()
    expect(page.locator("#title")).to_have_text("Your recording")
    assert page.evaluate("tracks.map(track => track.readyState)") == ["ended", "ended"]
