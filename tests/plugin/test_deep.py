"""livederev_deep in real hosts, and what becomes of it without usable weights."""

import ctypes
import functools
import os
import re
import shutil
import struct
import subprocess
import zlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pedalboard
import pytest
import soundfile
from numpy.testing import assert_array_equal

from livederev import Config, Dereverberator, dereverberate
from livederev.cli import plugin as commands
from livederev.dsp.deep.weights import blank
from livederev.plugin import bundles, places, ports, weights_file
from livederev.plugin.aot.snapshot import RATES
from livederev.plugin.systems import this_one
from support.lv2_host import Instance, descriptor
from support.plugin import built, error_db, noisy_speech, with_weights
from support.programs import livederev, need, run
from support.signals import RATE, speech

DEEP = Config(deep=True)
HEADER = weights_file.HEADER_SIZE


def host_commands(folder, plugin=ports.DEEP):
    """Each turns in.wav into out.wav, given LV2_PATH."""
    library, uri = folder / plugin.library, plugin.uri.replace(":", r"\\:")
    ffmpeg, output = ("ffmpeg", "-y", "-i", "in.wav", "-af"), ("-c:a", "pcm_f32le", "out.wav")
    return {
        "sox": ("sox", "in.wav", "-c1", "out.wav", "ladspa", library),
        "ffmpeg ladspa": (*ffmpeg, f"ladspa={library}:{plugin.label}", *output),
        "ffmpeg lv2": (*ffmpeg, f"lv2={uri}", *output),
        "lv2apply": ("lv2apply", "-i", "in.wav", "-o", "out.wav", plugin.uri),
    }


def vst3(folder, name="livederev_deep"):
    return pedalboard.load_plugin(str(folder / ports.VST3_BUNDLE), plugin_name=name)


def vst3_classes(folder):
    return pedalboard.VST3Plugin.get_plugin_names_for_file(str(folder / ports.VST3_BUNDLE))


def offers_ladspa(library):
    find = ctypes.CDLL(str(library)).ladspa_descriptor
    find.restype = ctypes.c_void_p
    return find(ctypes.c_ulong(0)) is not None


@functools.cache
def good_weights():
    return (built() / weights_file.NAME).read_bytes()


def test_pedalboard_gives_what_python_does():
    plugin = vst3(built())
    assert plugin.parameters["depth"].string_value == "0.500"
    for rate, channels in (48000, 1), (44100, 2), (16000, 1):
        mono = noisy_speech(4, rate)
        sound = np.stack([mono, np.roll(mono, rate // 3) / 2][:channels], axis=1)
        found = plugin(np.ascontiguousarray(sound.T), rate).T
        assert error_db(found, dereverberate(sound, rate, DEEP)) < -50
        assert plugin.reported_latency_samples == Dereverberator(rate, 1, DEEP).latency_samples
    assert error_db(found, dereverberate(sound, rate, Config(depth=0.5))) > -15  # it did denoise


def test_the_controls_are_the_settings():
    plugin, sound = vst3(built()), noisy_speech(3, RATE)
    plugin.strength, plugin.depth, plugin.gain_db, plugin.keep_loudness = 0.8, 1, -6, True
    config = Config(deep=True, strength=0.8, depth=1, gain_db=-6, keep_loudness=True)
    assert error_db(plugin(sound, RATE), dereverberate(sound, RATE, config)) < -50
    plugin.bypass = True
    assert_array_equal(plugin(sound, RATE), sound)


@pytest.mark.parametrize("host", ["sox", "ffmpeg ladspa", "ffmpeg lv2", "lv2apply"])
def test_a_host_gives_what_python_does(host, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LV2_PATH", str(built()))
    sound = noisy_speech(3, 48000)
    soundfile.write("in.wav", sound, 48000, "FLOAT")
    run(*host_commands(built())[host])
    expected = Dereverberator(48000, config=DEEP).process(sound)
    assert error_db(soundfile.read("out.wav")[0], expected) < -50


@pytest.mark.parametrize("host", ["sox", "lv2apply"])
def test_the_microphones_plugin_cancels_echo_too(host, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LV2_PATH", str(built()))
    played = np.float32(speech()[::-1][: 10 * RATE] / 2).reshape(2, -1).T
    heard = (
        noisy_speech(5, RATE) / 4 + np.pad(played @ np.float32([0.8, 0.3]), (800, 0))[: len(played)]
    )
    soundfile.write("in.wav", np.c_[heard, played], RATE, "FLOAT")
    run(*host_commands(built(), ports.DEEP_STEREO_CALL)[host])
    fx = Dereverberator(RATE, config=Config(deep=True, cancel_echo=True))
    expected = fx.process(heard, played)
    assert error_db(soundfile.read("out.wav")[0], expected) < -50
    assert error_db(Dereverberator(RATE, config=DEEP).process(heard), expected) > -6


def test_every_usual_rate_with_controls_that_are_not_numbers():
    for rate in RATES:
        plugin = Instance(built() / ports.DEEP.library, rate)
        plugin.values[:-1] = np.nan  # so each is at its default
        sound, fx = noisy_speech(1, rate), Dereverberator(rate, config=DEEP)
        expected = fx.process(sound)
        plugin.run(sound, sound)
        assert error_db(sound, expected) < -50 and plugin.values[-1] == fx.latency_samples, rate


def test_the_weights_are_read_once_and_shared_among_threads(tmp_path):
    for name in ports.DEEP.library, weights_file.NAME:
        shutil.copy(built() / name, tmp_path)

    def clean(_):
        sound = noisy_speech(1, RATE)
        Instance(tmp_path / ports.DEEP.library, RATE).run(sound, sound)
        return sound

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(clean, range(4)))
    (tmp_path / weights_file.NAME).write_bytes(b"")
    assert_array_equal(together, [clean(None)] * 4)


def test_a_link_to_the_library_leads_to_its_weights(tmp_path):
    (tmp_path / "link.so").symlink_to(built() / ports.DEEP.library)
    assert b"livederev_deep" in run("analyseplugin", tmp_path / "link.so")


def flipped(data, place):
    return data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :]


def with_another_table(data):
    """Whole, and of the same size, as another release's might be."""
    last_layer = max(at for at, array in blank().block.arrays.items() if array.dtype == np.int64)
    memory = flipped(data[HEADER:], last_layer + 9)
    return data[:16] + struct.pack("<I", zlib.adler32(memory)) + data[20:HEADER] + memory


SPOILED = {
    "missing": lambda data: None,
    "empty": lambda data: b"",
    "truncated": lambda data: data[:-1],
    "too long": lambda data: data + b"\0",
    "a flipped bit": lambda data: flipped(data, len(data) // 2),
    "foreign": lambda data: flipped(data, 0),
    "another version": lambda data: flipped(data, 9),
    "another table": with_another_table,
}


@pytest.mark.parametrize("flaw", SPOILED)
def test_without_usable_weights_it_is_not_offered(flaw, tmp_path):
    data = SPOILED[flaw](good_weights())
    assert weights_file.is_usable(good_weights()) and not weights_file.is_usable(data or b"")
    folder = with_weights(data, tmp_path / "copy")
    assert vst3_classes(folder) == ["livederev", "livederev_call"]
    for plugin in ports.PLUGINS:
        assert offers_ladspa(folder / plugin.library) != plugin.deep
    lv2 = descriptor(folder / ports.LV2_BUNDLE / ports.DEEP.library)
    assert not lv2.create(None, RATE, None, None)


def test_hosts_then_fail_cleanly_and_the_other_plugins_work(tmp_path, monkeypatch):
    folder = with_weights(SPOILED["a flipped bit"](good_weights()), tmp_path / "copy")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LV2_PATH", str(folder))
    sound = noisy_speech(1, RATE)
    soundfile.write("in.wav", sound, RATE, "FLOAT")
    for host, command in host_commands(folder).items():
        need(command[0])
        result = subprocess.run(command, capture_output=True, text=True)
        assert "lv2" not in host or "plugin install --deep" in result.stderr
        if host == "lv2apply":  # which cannot be refused
            assert result.returncode == 0 and not soundfile.read("out.wav")[0].any()
        else:
            assert result.returncode > 0, host  # and not a signal
    run(*host_commands(folder, ports.PLAIN)["lv2apply"])
    assert error_db(vst3(folder, "livederev")(sound, RATE), dereverberate(sound, RATE)) < -60


def spoil_the_model(data_home):
    places.write({data_home / "livederev/DeepFilterNet3_onnx.tar.gz": b"cut short"})


def test_installing_again_keeps_the_weights_or_renews_them(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("LV2_PATH", str(tmp_path / ".lv2"))
    monkeypatch.delenv("XDG_CONFIG_HOME", raising=False)
    files = places.installed(this_one(), bundles.weights_paths(this_one()))

    def install_over(*contents):
        places.write(dict(zip(files, contents, strict=True)))
        commands.install(deep=False, microphone=False)
        assert (ports.DEEP.uri in run("lv2ls").decode().split()) == files[0].exists()
        return [path.read_bytes() for path in tmp_path.rglob(weights_file.NAME)]

    outdated = [with_another_table(good_weights())] * 3
    assert install_over(*outdated) == [good_weights()] * 3
    assert "written afresh" in capsys.readouterr().err
    assert "livederev_deep" in vst3_classes(tmp_path / ".vst3")

    spoil_the_model(tmp_path / "data")
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "data"))
    assert install_over(b"damaged", good_weights(), b"") == [good_weights()] * 3
    assert install_over(*outdated) == []
    assert re.search("was removed.*model fetch.*--deep", capsys.readouterr().err)


def test_without_the_model_nothing_is_written(tmp_path):
    spoil_the_model(tmp_path / "data")
    (home := tmp_path / "home").mkdir()
    env = os.environ | {"HOME": str(home), "XDG_DATA_HOME": str(tmp_path / "data")}
    refusal = livederev("plugin", "install", "--deep", env=env, status=1).stderr
    assert "livederev model fetch" in refusal
    assert not any(home.iterdir())
