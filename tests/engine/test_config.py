"""Settings, from Python and from files as people save them."""

import dataclasses

import numpy as np
import pytest
import yaml

from livederev import Config
from livederev.cli.settings import _combine
from livederev.config import controls
from livederev.processor import depth_for
from support.programs import ROOT, livederev

TEXT = "# réglages\nstrength: 0.5\npaper:\n  lambda_s: 1e-3\n"
MEANT = Config(strength=0.5, paper={"lambda_s": 0.001})


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "config.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return Config.load(path)

    return load


def test_config_yaml_lists_every_setting_at_its_default_with_a_comment():
    text = (ROOT / "config.yaml").read_text()
    assert yaml.safe_load(text) == dataclasses.asdict(Config())
    assert Config.load(ROOT / "config.yaml") == Config()
    assert all("#" in line for line in text.splitlines() if ": " in line)


@pytest.mark.parametrize(
    "control", [each for each in controls.CONTROLS if each != controls.BYPASS], ids=lambda c: c.name
)
def test_a_setting_has_its_controls_default_and_range(control):
    assert getattr(Config(), control.name) == ("auto" if control.has_auto else control.default)
    if not control.is_switch:
        for limit, outwards in (control.minimum, -0.01), (control.maximum, 0.01):
            assert getattr(Config(**{control.name: limit}), control.name) == limit
            with pytest.raises(ValueError, match=control.name):
                Config(**{control.name: limit + outwards})


@pytest.mark.parametrize("deep", [False, True])
def test_hosts_start_at_the_depth_that_auto_means(deep):
    assert controls.DEPTH.default_for(deep) == depth_for(Config(deep=deep))


def test_the_released_flags_stay():
    shown = " ".join(livederev("demo", "--help").stdout.decode().split())
    numbers = "--strength 0..1", "--depth 0..1", "--latency MS", "--gain DB", "--deep-model PATH"
    switches = "denoise", "deep", "keep-loudness", "array", "cancel-echo"
    for flag in (*numbers, *(f"--{word} / --no-{word}" for word in switches)):
        assert flag in shown


def test_the_file_of_format_version_1_still_opens_whole():
    path = ROOT / "tests/engine/config-version-1.yaml"
    stored = yaml.safe_load(path.read_text())
    config = Config.load(path)
    assert {key: dataclasses.asdict(config)[key] for key in stored} == stored
    assert (config.depth, config.deep, config.keep_loudness) == ("auto", False, False)


def test_that_format_with_its_later_keys_still_opens_whole():
    path = ROOT / "tests/engine/config-version-1-with-deep.yaml"
    stored = yaml.safe_load(path.read_text())
    config = Config.load(path)
    assert {key: dataclasses.asdict(config)[key] for key in stored} == stored
    assert not config.cancel_echo


def test_a_models_path_keeps_its_case_and_lies_beside_the_file(load, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", "/home/me")
    assert load("deep_model: Models/Größe.tar.gz").deep_model == f"{tmp_path}/Models/Größe.tar.gz"
    assert load("deep_model: ~/A.tar.gz").deep_model == "/home/me/A.tar.gz"
    assert load("deep_model:").deep_model is None
    assert Config(deep_model=tmp_path).deep_model == str(tmp_path)
    for wrong in ("''", "3", "[a]"):
        with pytest.raises(ValueError, match="deep_model must be a path or null"):
            load(f"deep_model: {wrong}")


def test_a_config_is_frozen_and_takes_numpy_numbers():
    config = Config(strength=np.float32(0.5), factorization={"iterations": np.int64(3)})
    assert (config.strength, config.factorization.iterations) == (0.5, 3)
    with pytest.raises(dataclasses.FrozenInstanceError):
        config.strength = 1
    with pytest.raises(ValueError, match="strength"):
        dataclasses.replace(config, strength=2)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_any_usual_encoding_and_line_ending(load, encoding, newline):
    assert load(TEXT.replace("\n", newline).encode(encoding)) == MEANT


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("", Config()),
        ("# nothing\n---\n", Config()),
        ("paper:\n  # p: 1\n", Config()),
        (TEXT.replace("  ", "\t"), MEANT),
        ("strength: .5\npaper.lambda_s: 1E-3\n", MEANT),
        ("paper.p: 2\npaper:\n  taps: 4\n", Config(paper={"p": 2, "taps": 4})),
        ("depth: 0\ndeep: on\n", Config(depth=0.0, deep=True)),
        ("method: PAPER\ndepth: Auto\n", Config(method="paper")),
        ('strength: "0.5"\npaper: {lambda_s: " 1e-3"}\n', MEANT),
        (
            "depth: '0.5'\ndeep: 'True'\npaper.taps: '4'",
            Config(depth=0.5, deep=True, paper={"taps": 4}),
        ),
        ("method: paper\ndepth: auto\n", Config(method="paper")),
        ("latency_ms: 020\ndenoise: yes\n", Config(latency_ms=20, denoise=True)),
        ("strength: &half 0.5\ngain_db: *half\n", Config(strength=0.5, gain_db=0.5)),
    ],
)
def test_other_ways_of_writing(load, text, meant):
    assert load(text) == meant


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("strenght: 1", "'strenght' is not a setting. Did you mean strength?"),
        ("iterations: 3", "Did you mean factorization.iterations?"),
        ("predictor: {enable: false}", "Did you mean predictor.enabled?"),
        ("strength: 1\nstrength: 0", "strength is a duplicate on line 2"),
        ("paper: {p: 1}\npaper.p: 2", "paper.p is a duplicate"),
        ("strength: loud", "strength must be a number from 0 to 1, not 'loud'"),
        ("strength: true", "strength must be a number from 0 to 1"),
        ("strength: 'nan'", "strength must be a number from 0 to 1"),
        ("strength: '2'", "strength must be a number from 0 to 1, not '2'"),
        ("strength: .nan", "strength must be a number from 0 to 1"),
        ("strength:", "strength must be a number from 0 to 1"),
        ("strength: 0,5", "strength must be a number from 0 to 1"),
        ("latency_ms: 15", "latency_ms must be a number from 16 to 1000"),
        ("depth: gentle", "depth must be a number from 0 to 1 or auto, not 'gentle'"),
        ("depth: true", "depth must be a number from 0 to 1 or auto"),
        ("method: paper\ndepth: 1", "depth does not work with method paper"),
        ("deep_attenuation_db: -1", "deep_attenuation_db must be a number from 0 to 100"),
        ("denoise: 1", "denoise must be true or false"),
        ("method: fast", "method must be adaptive or paper"),
        ("predictor: false", "Set one of: predictor.enabled"),
        ("factorization: {iterations: 2.5}", "factorization.iterations must be a whole number"),
        ("factorization: {iterations: 1000000}", "from 1 to 50"),
        ("paper: {taps: 1000000000}", "paper.taps must be a whole number from 2 to 64"),
        ("paper: {window_frames: 1000000000}", "from 2 to 256"),
        ("paper: {window_ms: 1e9}", "from 8 to 128"),
        ("method: paper\ndenoise: true", "denoise does not work with method paper"),
        ("method: paper\nlatency_ms: 16", "latency_ms is 16"),
        ("strength:0.5", "space after each colon"),
        ("strength: [1", "not valid YAML on line 1"),
        ("strength: !!python/name:os.system", "not valid YAML"),
        ("strength: !!bool maybe", "not valid YAML"),
        ("[a]: 1", "is not a name"),
        ("a: &a [*a]", "not valid YAML"),
        ("a: &a [1]\nb: [" + "*a, " * 99 + "]", "more than 16 YAML aliases"),
        ("a: " + "[" * 5000, "nests more than 8 deep"),
        ("#" * 70000, "over 64 kB"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not valid YAML"),
    ],
    ids=lambda value: repr(value[:24]),
)
def test_a_mistake_is_named_with_what_is_allowed(load, text, words):
    with pytest.raises(ValueError, match=r"config\.yaml: ") as raised:
        load(text)
    assert words in str(raised.value)


def test_flags_beat_set_which_beats_the_file(tmp_path):
    path = tmp_path / "config.yaml"
    path.write_text("strength: 0.1\ngain_db: 1\nlatency_ms: 20\ndenoise: true\npaper: {p: 2}")
    flags = {"strength": 0.3, "denoise": False, "gain_db": None}
    config = _combine(path, ("strength=0.2", "gain_db=2", "paper.taps=9"), flags)
    assert config == Config(strength=0.3, gain_db=2, latency_ms=20, paper={"p": 2, "taps": 9})


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--set", "strength"], "KEY=VALUE"),
        (["--set", "predictr.enabled=false"], "Did you mean predictor"),
        (["--strength", "nan"], "strength must be a number from 0 to 1"),
        (["--config", "missing.yaml"], "missing.yaml: cannot read it"),
        (["--offline"], "--method paper"),
        (["--depth", "50%"], "depth must be a number from 0 to 1 or auto"),
        (["--depth", "0.5", "--method", "paper"], "depth does not work with method paper"),
        (
            ["--keep-loudness", "--offline", "--method=paper"],
            "keep_loudness does not work with --off",
        ),
        (["--deep", "--offline", "--method", "paper"], "deep does not work with --offline"),
    ],
)
def test_bad_settings_are_wrong_usage(arguments, words):
    assert words in livederev("process", *arguments, status=2).stderr


@pytest.mark.parametrize("command", ["live", "virtual-mic"])
def test_array_and_one_input_channel_are_wrong_usage(command):
    refusal = livederev(command, "--array", "--input-channel", 2, status=2).stderr
    assert "array does not work with --input-channel" in refusal
