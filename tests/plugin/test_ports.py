"""The numbers that projects store, today and once a control has been added."""

import re
from pathlib import Path

import pedalboard
import pytest

from livederev.config import controls
from livederev.plugin import bundles, lv2, places, ports
from livederev.plugin.aot import linker, toolchain
from livederev.plugin.systems import this_one
from support.plugin import built, kernels, preset, state_of
from support.programs import run

PARAMETERS = ["strength", "depth", "denoise", "keep_loudness", "gain", "bypass"]
PORTS = ["in", "out", *PARAMETERS, "latency"]
STEREO_PORTS = [*PORTS, "loudspeaker_left", "loudspeaker_right"]
RELEASED = {
    ("livederev", "urn:livederev:mono", 0x4C4476): PORTS,
    ("livederev_call", "urn:livederev:call", 0x4C4463): [*PORTS, "loudspeaker"],
    ("livederev_deep", "urn:livederev:deep", 0x4C4464): PORTS,
    ("livederev_stereo_call", "urn:livederev:stereo-call", 0x4C4466): STEREO_PORTS,
    ("livederev_deep_stereo_call", "urn:livederev:deep-stereo-call", 0x4C4467): STEREO_PORTS,
}
FIRST_STATE = bytes.fromhex(Path(__file__).with_name("vst3-state-version-1.hex").read_text())


@pytest.fixture
def one_more_control(monkeypatch):
    kernels()
    added = controls.Control("added", 1.0, parameter_id=len(controls.PARAMETERS))
    monkeypatch.setattr(controls, "PARAMETERS", (*controls.PARAMETERS, added))


def ladspa_ports(library, label, number):
    listed = run("analyseplugin", library).decode()
    assert re.findall(r'Plugin Label: "(\w+)"\nPlugin Unique ID: (\d+)', listed) == [
        (label, str(number))
    ]
    return re.findall(r'\t"(\w+)" (?:in|out)put', listed)


def lv2_ports(description, uri):
    own = description.partition(f"<{uri}>")[2].partition("\n\n")[0]
    numbered = dict(re.findall(r'lv2:index (\d+) ; lv2:symbol "(\w+)"', own))
    return [numbered[str(number)] for number in range(len(numbered))]


def test_each_parameter_has_an_id_of_its_own_and_the_released_ones_stay():
    with_ids = [each for each in controls.CONTROLS if each.parameter_id is not None]
    assert sorted(each.parameter_id for each in with_ids) == list(range(len(controls.PARAMETERS)))
    assert [each.symbol for each in controls.PARAMETERS[:6]] == PARAMETERS


@pytest.mark.parametrize(("label", "uri", "number"), RELEASED)
def test_the_released_ports_keep_their_numbers(label, uri, number):
    released = RELEASED[label, uri, number]
    assert ladspa_ports(built() / f"{label}.so", label, number) == released
    assert lv2_ports((built() / "livederev.lv2/livederev.ttl").read_text(), uri) == released


def test_a_new_controls_port_comes_after_all_released_ones(one_more_control, tmp_path):
    for (_, uri, _), released in RELEASED.items():
        assert lv2_ports(lv2.description(ports.PLUGINS), uri) == [*released, "added"]
    library = tmp_path / "call.so"
    compiler, glue = toolchain.find(this_one()), bundles.ported_glue(ports.CALL)
    library.write_bytes(linker.link(compiler, glue, kernels(), plugin=ports.CALL))
    assert ladspa_ports(library, "livederev_call", 0x4C4463) == [*PORTS, "loudspeaker", "added"]


def test_a_new_control_is_appended_to_the_vst3s_state(one_more_control, tmp_path):
    library = linker.link(toolchain.find(this_one()), bundles.VST3_GLUE, kernels())
    places.write({tmp_path / "livederev.vst3/Contents" / this_one().binary: library})
    later, present = (
        pedalboard.load_plugin(str(folder / "livederev.vst3"), plugin_name="livederev")
        for folder in (tmp_path, built())
    )
    later.added = 0.25
    later.preset_data = preset(FIRST_STATE, later)
    assert state_of(later) == FIRST_STATE + bytes.fromhex("0000803f")  # 1, its default
    present.preset_data = later.preset_data
    assert state_of(present) == FIRST_STATE
