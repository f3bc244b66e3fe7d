"""The plugin in real hosts, and in a small one that does all that hosts may."""

import ctypes
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_array_equal
from scipy.signal import resample_poly

from livederev import Config, Dereverberator, dereverberate
from livederev.config.controls import PARAMETERS
from livederev.plugin import ports
from livederev.plugin.aot.snapshot import RATES
from support.lv2_host import Instance, descriptor
from support.panned_call import assert_better_than_summed, panned_call
from support.plugin import built, error_db
from support.programs import ROOT, ffmpeg, run
from support.signals import RATE, decibels, estoi, reverberant, speech, tone


def instance(rate=48000, **controls):
    plugin = Instance(built() / "livederev.so", rate)
    for place, control in enumerate(PARAMETERS):
        plugin.values[place] = controls.get(control.symbol, control.default)
    return plugin


def through(plugin, sound):
    out = np.empty_like(sound)
    plugin.run(sound, out)
    return out


def voice(seconds=4, rate=48000):
    return reverberant(seconds, rate).astype(np.float32)


def on_a_loudspeaker():
    """What the microphone hears, and what was played. The near talker begins half way."""
    played = speech()[::-1][: 8 * RATE] / 2
    echo = np.convolve(played, np.r_[np.zeros(800), 0.8, np.zeros(99), -0.3])[: len(played)]
    near = np.pad(reverberant(4), (4 * RATE, 0)) / 6
    return np.float32(echo + near), np.float32(played)


HOSTS = {
    "sox": lambda at: run("sox", "in.wav", "out.wav", "ladspa", at / "livederev.so"),
    "ffmpeg ladspa": lambda at: ffmpeg(
        "-i", "in.wav", "-af", f"ladspa={at}/livederev.so:livederev", "-c:a", "pcm_f32le", "out.wav"
    ),
    "ffmpeg lv2": lambda at: ffmpeg(
        "-i", "in.wav", "-af", r"lv2=urn\\:livederev\\:mono", "-c:a", "pcm_f32le", "out.wav"
    ),
    "lv2apply": lambda at: run("lv2apply", "-i", "in.wav", "-o", "out.wav", ports.PLAIN.uri),
}


@pytest.mark.parametrize("rate", [44100, 48000])
@pytest.mark.parametrize("host", HOSTS)
def test_a_host_gives_what_python_does(host, rate, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LV2_PATH", str(built()))
    sound = voice(rate=rate)
    soundfile.write("in.wav", sound, rate, "FLOAT")
    HOSTS[host](built())
    assert error_db(soundfile.read("out.wav")[0], Dereverberator(rate).process(sound)) < -60


@pytest.mark.parametrize(("program", "depth"), [("sox", 1), ("ffmpeg", 0.5)])
def test_the_manuals_line_keeps_stereo_in_step(program, depth, tmp_path, monkeypatch):
    manual = (ROOT / "docs/plugin.md").read_text().splitlines()
    line = next(line for line in manual if line.startswith(f"{program} "))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / ".ladspa").symlink_to(built())
    soundfile.write("talk.wav", np.c_[voice(), np.roll(voice(), 9999)], 48000, "FLOAT")
    run("sh", "-c", line)
    (written,) = set(tmp_path.glob("*.wav")) - {tmp_path / "talk.wav"}
    expected = dereverberate(soundfile.read("talk.wav")[0], 48000, Config(depth=depth))
    assert error_db(soundfile.read(written)[0], expected) < -50  # ffmpeg writes 16 bits


def test_the_bundle_validates_and_reports_its_delay(monkeypatch):
    monkeypatch.setenv("LV2_PATH", f"{built()}:/usr/lib/lv2")
    assert b"Found 0 errors" in run("lv2_validate", *built().glob("livederev.lv2/*.ttl"))
    assert re.search(rb"Has latency: +yes", run("lv2info", ports.PLAIN.uri))


@pytest.mark.parametrize("rate", RATES)
def test_every_usual_rate(rate):
    plugin, sound, fx = instance(rate), voice(2, rate), Dereverberator(rate)
    assert error_db(through(plugin, sound), fx.process(sound)) < -60
    assert plugin.values[-1] == fx.latency_samples


@pytest.mark.parametrize(("rate", "nearest"), [(9000, 8000), (37800, 44100), (128_000, 96000)])
def test_another_rate_is_cleaned_with_the_nearest_ones_state(rate, nearest):
    plugin, sound, fx = instance(rate), voice(4, rate), Dereverberator(nearest)
    out = through(plugin, sound)
    assert error_db(out, fx.process(sound)) < -60 and plugin.values[-1] == fx.latency_samples
    late = fx.latency_samples
    cleaned, heard = (resample_poly(each, RATE, rate) for each in (out[late:], sound[:-late]))
    dry = speech()[: len(heard)]
    assert estoi(dry, cleaned) > estoi(dry, heard) + 0.05


@pytest.mark.parametrize("rate", [0, np.nan, 7999, 192_001, 384_000])
def test_beyond_those_the_sound_passes_untouched(rate):
    plugin = instance(rate, gain=20)
    plugin.activate()
    assert_array_equal(through(plugin, voice(1)), voice(1))
    assert plugin.values[-1] == 0


@pytest.mark.parametrize("rate", [64000, 384_000])
def test_ffmpeg_survives_a_rare_rate(rate, tmp_path):
    sound = voice(1, rate)
    soundfile.write(tmp_path / "in.wav", sound, rate, "FLOAT")
    effect = f"ladspa={built()}/livederev.so:livederev"
    out = np.frombuffer(ffmpeg("-i", tmp_path / "in.wav", "-af", effect, "-f", "f32le", "-"), "f4")
    assert error_db(out, sound if rate > 192_000 else Dereverberator(rate).process(sound)) < -60


def test_a_null_handle_is_harmless():
    calls, port = descriptor(built() / "livederev.so"), np.full(1, 7, np.float32)
    for number in range(12):
        calls.connect(None, number, port.ctypes.data)
    calls.activate(None)
    calls.run(None, 1)
    calls.cleanup(None)
    assert port == 7


def test_lv2_reports_its_delay_before_the_first_block():
    assert instance().values[-1] == Dereverberator(48000).latency_samples


CALL_HOSTS = {
    "sox": lambda at: run("sox", "in.wav", "-c1", "out.wav", "ladspa", at / "livederev_call.so"),
    "ffmpeg": lambda at: ffmpeg(
        *("-i", "in.wav", "-af", f"ladspa={at}/livederev_call.so:livederev_call"),
        *("-c:a", "pcm_f32le", "out.wav"),
    ),
    "lv2apply": lambda at: run("lv2apply", "-i", "in.wav", "-o", "out.wav", ports.CALL.uri),
}


@pytest.mark.parametrize("host", CALL_HOSTS)
def test_the_plugin_for_calls_takes_the_loudspeaker_second(host, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LV2_PATH", str(built()))
    heard, played = on_a_loudspeaker()
    soundfile.write("in.wav", np.c_[heard, played], RATE, "FLOAT")
    CALL_HOSTS[host](built())
    expected = Dereverberator(RATE, config=Config(cancel_echo=True)).process(heard, played)
    assert error_db(soundfile.read("out.wav")[0], expected) < -60
    assert error_db(Dereverberator(RATE).process(heard), expected) > 0  # there was an echo


@pytest.mark.parametrize("host", ["sox", "lv2apply"])
def test_panned_far_talkers_go_better_in_stereo_than_summed(host, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LV2_PATH", str(built()))
    heard, far = panned_call()

    def through_host(plugin, played):
        soundfile.write("in.wav", np.c_[heard, played], RATE, "FLOAT")
        if host == "sox":
            run("sox", "in.wav", "-c1", "out.wav", "ladspa", built() / plugin.library)
        else:
            run("lv2apply", "-i", "in.wav", "-o", "out.wav", plugin.uri)
        return soundfile.read("out.wav")[0]

    stereo, summed = through_host(ports.STEREO_CALL, far), through_host(ports.CALL, far.sum(axis=1))
    fx = Dereverberator(RATE, config=Config(cancel_echo=True))
    assert error_db(stereo, fx.process(heard, far)) < -60
    assert_better_than_summed(stereo, summed, fx.latency_samples)


def test_with_no_loudspeaker_connected_the_voice_goes_on():
    plugin = Instance(built() / "livederev.so", 48000, for_calls=True)
    assert error_db(through(plugin, voice()), Dereverberator(48000).process(voice())) < -60


def test_loudness_turned_on_during_a_call_does_not_give_the_echos_back():
    # The near end first talks alone. Until its room is learned there is no loudness to give back.
    alone = np.float32(reverberant(2) / 6)
    heard, played = map(np.append, (alone, 0 * alone), on_a_loudspeaker())
    plugin, out = Instance(built() / "livederev.so", RATE, for_calls=True), np.empty_like(heard)
    for turn, piece in enumerate(np.array_split(np.arange(len(heard)), 4)):
        part = slice(piece[0], piece[-1] + 1)
        plugin.values[ports.KEEP_LOUDNESS] = turn % 2
        plugin.run(heard[part], out[part], played[part])
    fx = Dereverberator(RATE, config=Config(cancel_echo=True))
    plain = fx.process(heard, played)
    assert 0.2 < decibels(out[part]) - decibels(plain[part]) < 4
    assert decibels(heard[part]) - decibels(plain[part]) > 8


@pytest.mark.parametrize(
    ("controls", "settings"),
    [
        (
            {"strength": 0.5, "depth": 0.5, "gain": -6},
            {"strength": 0.5, "depth": 0.5, "gain_db": -6},
        ),
        ({"denoise": 1, "keep_loudness": 1}, {"denoise": True, "keep_loudness": True}),
        ({"strength": np.nan, "depth": 7, "gain": -np.inf}, {"gain_db": -40}),
    ],
)
def test_the_controls_are_the_settings(controls, settings):
    expected = Dereverberator(48000, config=Config(**settings)).process(voice())
    assert error_db(through(instance(**controls), voice()), expected) < -60


def test_bypass_is_the_input_as_late_as_ever():
    plugin = instance(bypass=1, gain=20)
    out, late = through(plugin, voice()), int(plugin.values[-1])
    assert_array_equal(out[late:], voice()[:-late])


@pytest.mark.parametrize("place", range(len(PARAMETERS)), ids=[c.symbol for c in PARAMETERS])
def test_moving_a_control_makes_no_click(place):
    """A click would reach far above a sound that has nothing over 8 kHz."""
    plugin, control = instance(), PARAMETERS[place]
    sound = np.fft.rfft(voice(8) + tone(300, 8, 48000) / 9)
    sound = np.fft.irfft(sound * (np.arange(len(sound)) < 8 * 3000)).astype(np.float32)
    steady, moved = through(instance(), sound), []
    for turn, piece in enumerate(np.array_split(sound, 23)):
        plugin.values[place] = (max(control.minimum, -20), min(control.maximum, 3))[turn % 2]
        moved.append(through(plugin, piece))
    assert error_db(np.concatenate(moved), steady) > -40  # the control did move the sound
    assert np.abs(np.diff(np.concatenate(moved)[4800:], 8)).max() < 2e-3


def test_any_block_size_in_place_and_a_fresh_start_when_activated():
    whole, plugin, sound = (
        through(instance(keep_loudness=1), voice()),
        instance(keep_loudness=1),
        voice(),
    )
    through(plugin, np.resize(np.float32([np.nan, 0.5, np.inf, -0.3]), 9999))
    plugin.activate()
    cuts = np.cumsum([0, 1, 1, 0, 383, 64, 20_000, 7, *[4096] * 20])
    for piece in np.split(sound, cuts):
        plugin.run(piece, piece)
    assert_array_equal(sound, whole)


def test_many_run_at_once():
    sounds = [np.roll(voice(2), 999 * n) for n in range(16)]
    alone = [through(instance(), sound) for sound in sounds]
    with ThreadPoolExecutor(8) as pool:
        assert_array_equal(list(pool.map(through, [instance() for _ in sounds], sounds)), alone)


def test_it_has_no_means_to_lock_or_print_and_does_not_allocate_while_it_runs():
    listed = run("nm", "--dynamic", "--undefined-only", built() / "livederev.so").decode()
    needed = set(re.findall(r" U (\w+)", listed))
    arithmetic = {
        name for name in needed if hasattr(ctypes.CDLL("libm.so.6"), name) and len(name) < 6
    }
    others = needed - arithmetic - {"memset", "memcpy", "memmove", "__stack_chk_fail"}
    assert others | {"free"} == {"calloc", "malloc", "free"}

    class Usage(ctypes.Structure):
        _fields_ = [(str(field), ctypes.c_size_t) for field in range(10)]

    usage = ctypes.CDLL(None).mallinfo2
    usage.restype = Usage
    plugin, sound = instance(keep_loudness=1), voice(10)
    plugin.run(sound[:9], sound[:9])
    before = bytes(usage())
    plugin.run(sound, sound)
    assert bytes(usage()) == before
