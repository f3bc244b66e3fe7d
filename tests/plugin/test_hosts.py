"""The plugin in real hosts, and in a small one that does all that hosts may."""

import ctypes
import re
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_array_equal

from livederev import Config, Dereverberator
from livederev.plugin import ports
from livederev.plugin.compiler.snapshot import RATES
from support.lv2_host import Instance
from support.plugin import built, error_db
from support.programs import ffmpeg, need, run
from support.signals import reverberant, tone


def instance(rate=48000, **controls):
    plugin = Instance(built() / "livederev.so", rate)
    for place, control in enumerate(ports.CONTROLS):
        plugin.values[place] = controls.get(control.symbol, control.default)
    return plugin


def through(plugin, sound):
    out = np.empty_like(sound)
    plugin.run(sound, out)
    return out


def voice(seconds=4, rate=48000):
    return reverberant(seconds, rate).astype(np.float32)


HOSTS = {
    "sox": lambda at: run("sox", "in.wav", "out.wav", "ladspa", at / "livederev.so"),
    "ffmpeg ladspa": lambda at: ffmpeg(
        "-i", "in.wav", "-af", f"ladspa={at}/livederev.so:livederev", "-c:a", "pcm_f32le", "out.wav"
    ),
    "ffmpeg lv2": lambda at: ffmpeg(
        "-i", "in.wav", "-af", r"lv2=urn\\:livederev\\:mono", "-c:a", "pcm_f32le", "out.wav"
    ),
    "lv2apply": lambda at: run("lv2apply", "-i", "in.wav", "-o", "out.wav", ports.URI),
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


def test_the_bundle_validates_and_reports_its_delay(monkeypatch):
    monkeypatch.setenv("LV2_PATH", f"{built()}:/usr/lib/lv2")
    assert b"Found 0 errors" in run("lv2_validate", *built().glob("livederev.lv2/*.ttl"))
    assert re.search(rb"Has latency: +yes", run("lv2info", ports.URI))


@pytest.mark.parametrize("rate", RATES)
def test_every_usual_rate(rate):
    plugin, sound, fx = instance(rate), voice(2, rate), Dereverberator(rate)
    assert error_db(through(plugin, sound), fx.process(sound)) < -60
    assert plugin.values[-1] == fx.latency_samples


def test_another_rate_is_refused_cleanly(tmp_path):
    need("sox")
    soundfile.write(tmp_path / "in.wav", voice(1), 47000)
    command = ["sox", tmp_path / "in.wav", "-n", "ladspa", built() / "livederev.so"]
    result = subprocess.run(command, capture_output=True)
    assert result.returncode > 0 and b"instantiate" in result.stderr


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


@pytest.mark.parametrize(
    "place", range(len(ports.CONTROLS)), ids=[c.symbol for c in ports.CONTROLS]
)
def test_moving_a_control_makes_no_click(place):
    """A click would reach far above a sound that has nothing over 8 kHz."""
    plugin, control = instance(), ports.CONTROLS[place]
    sound = np.fft.rfft(voice(8) + tone(300, 8, 48000) / 9)
    sound = np.fft.irfft(sound * (np.arange(len(sound)) < 8 * 3000)).astype(np.float32)
    steady, moved = through(instance(), sound), []
    for turn, piece in enumerate(np.array_split(sound, 23)):
        plugin.values[place] = (max(control.least, -20), min(control.most, 3))[turn % 2]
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
    assert others | {"free"} == {"calloc", "aligned_alloc", "free"}  # malloc is not among them

    class Usage(ctypes.Structure):
        _fields_ = [(str(field), ctypes.c_size_t) for field in range(10)]

    usage = ctypes.CDLL(None).mallinfo2
    usage.restype = Usage
    plugin, sound = instance(keep_loudness=1), voice(10)
    plugin.run(sound[:9], sound[:9])
    before = bytes(usage())
    plugin.run(sound, sound)
    assert bytes(usage()) == before
