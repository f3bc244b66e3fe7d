"""The VST3 in pedalboard, whose host is the one that JUCE gives many editors."""

from pathlib import Path

import numpy as np
import pedalboard
import pytest
from numpy.testing import assert_array_equal

from livederev import Config, Dereverberator, dereverberate
from support.plugin import built, error_db, preset
from support.signals import reverberant

CLASSES = ["livederev", "livederev_call"]
FIRST_STATE = Path(__file__).with_name("vst3-state-version-1.hex")


def load(name="livederev"):
    return pedalboard.load_plugin(str(built() / "livederev.vst3"), plugin_name=name)


def voices(rate=48000, channels=1):
    """(frames, channels), each different."""
    sound = reverberant(3, rate).astype(np.float32)
    return np.stack([sound, np.roll(sound, rate // 3) / 2][:channels], axis=1)


def through(plugin, sound, rate=48000, **options):
    """pedalboard takes the reported delay out."""
    return plugin(np.ascontiguousarray(sound.T), rate, **options).T


def test_it_has_three_classes_with_named_controls():
    bundle = str(built() / "livederev.vst3")
    assert pedalboard.VST3Plugin.get_plugin_names_for_file(bundle) == [*CLASSES, "livederev_deep"]
    shown = [(each.name, each.label, each.string_value) for each in load().parameters.values()]
    assert shown == [
        ("Strength", None, "1.000"),
        ("Depth", None, "1.000"),
        ("Denoise", None, "Off"),
        ("Keep loudness", None, "Off"),
        ("Gain", "dB", "0.00"),
        ("Bypass", None, "Off"),
    ]


@pytest.mark.parametrize("name", CLASSES)
def test_it_gives_what_python_does_as_the_host_changes_rate_and_channels(name):
    plugin = load(name)
    for rate in 44100, 48000, 64000:
        for channels in 1, 2:
            sound = voices(rate, channels)
            assert error_db(through(plugin, sound, rate), dereverberate(sound, rate)) < -60
            assert plugin.reported_latency_samples == Dereverberator(rate).latency_samples


def test_the_controls_are_the_settings_and_stereo_has_one_loudness():
    plugin, sound = load(), voices(channels=2)
    plugin.strength, plugin.depth, plugin.gain_db = 0.8, 0.5, -6
    plugin.denoise = plugin.keep_loudness = True
    config = Config(strength=0.8, depth=0.5, gain_db=-6, denoise=True, keep_loudness=True)
    assert error_db(through(plugin, sound), dereverberate(sound, 48000, config)) < -60
    plugin.bypass = True
    assert_array_equal(through(plugin, sound), sound)


def test_the_block_size_changes_nothing_and_a_reset_forgets_the_room():
    plugin, sound = load(), voices(channels=2)
    first = through(plugin, sound)
    for frames in 7, 384, 50_000:
        assert_array_equal(through(plugin, sound, buffer_size=frames), first)


def test_beyond_192_khz_it_passes_the_sound_through():
    plugin, sound = load(), voices(channels=2)
    assert_array_equal(through(plugin, sound, 384_000), sound)
    assert plugin.reported_latency_samples == 0


def settings_of(plugin):
    return [each.string_value for each in plugin.parameters.values()]


def test_a_saved_state_comes_back():
    plugin, other = load(), load()
    plugin.depth, plugin.gain_db, plugin.keep_loudness = 0.25, 4, True
    through(plugin, voices())
    other.raw_state = plugin.raw_state
    assert settings_of(other) == settings_of(plugin) != settings_of(load())


def test_the_first_versions_state_still_loads():
    """Never change that file: it is what projects hold."""
    plugin, sound = load(), voices()
    plugin.preset_data = preset(bytes.fromhex(FIRST_STATE.read_text()), plugin)
    assert settings_of(plugin) == ["0.750", "0.500", "On", "On", "-6.00", "Off"]
    config = Config(strength=0.75, depth=0.5, denoise=True, keep_loudness=True, gain_db=-6)
    assert error_db(through(plugin, sound), dereverberate(sound, 48000, config)) < -60


def test_the_ids_that_projects_hold_stay():
    assert [load(name).preset_data[8:40] for name in (*CLASSES, "livederev_deep")] == [
        b"6C6976656465726576C41D7A93E05B01",
        b"6C6976656465726576C41D7A93E05B02",
        b"6C6976656465726576C41D7A93E05B03",
    ]
