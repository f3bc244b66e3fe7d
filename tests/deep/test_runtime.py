"""The authors' runtime: the oracle of our network, and what runs a model of another shape."""

import copy
import gc
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import resample_poly

from livederev import Config, Dereverberator, LivederevError, dereverberate
from livederev.dsp.deep import enhancer
from livederev.dsp.deep.model import choice
from livederev.dsp.deep.runtime import library, resampling
from support.models import PACKAGED, exported, of_another_architecture
from support.signals import RATE, decibels, in_room, noise, speech, tone


def clip(voice="rms", rt60=0.6, hiss=1 / 15):
    """3 s at 48 kHz. It is faded in: after an abrupt start, tiny differences last for seconds."""
    wet = resample_poly(in_room(speech(voice), rt60)[: 3 * RATE], 3, 1)
    return (wet + hiss * noise(len(wet))) * np.minimum(np.arange(len(wet)) / 4800, 1)


def through_the_runtime(audio, path):
    model = library.Model(str(path))
    return np.concatenate([model.process(x).copy() for x in audio.reshape(-1, library.BLOCK)])


@pytest.fixture(scope="module")
def foreign(tmp_path_factory):
    path = of_another_architecture(tmp_path_factory.mktemp("model") / "foreign.tar.gz")
    return Config(deep=True, deep_model=path, deep_attenuation_db=100)


@pytest.mark.parametrize("time_constant", [1, 0.3])
def test_our_network_is_within_60_db_of_the_runtime(tmp_path, time_constant):
    path = exported(tmp_path / "model.tar.gz", ("norm_tau = 1", f"norm_tau = {time_constant}"))
    weights, errors = choice.choose(str(path)), []
    for case in ("rms", 0.6, 0.1), ("slt", 0.3, 0.01), ("awb", 0.9, 0.3):
        audio, state = clip(*case), enhancer.create(library.BLOCK)
        expected = through_the_runtime(audio, path)
        for hop in audio.reshape(-1, library.BLOCK):
            enhancer.process(state, weights, hop)
        errors.append(decibels(audio - expected) - decibels(expected))
    print(np.round(errors, 1))
    assert np.median(errors) < -60


def test_deep_model_is_the_gentle_chain_and_then_that_model_with_no_adapter():
    audio, config = clip(), Config(deep=True, deep_model=PACKAGED, deep_attenuation_db=100)
    gentle = dereverberate(audio, 48000, Config(depth=0.5))
    in_turn = through_the_runtime(gentle, PACKAGED)[library.HELD_BLOCKS * library.BLOCK :]
    at_once = dereverberate(audio, 48000, config)[: len(in_turn)]
    # Not at the start, where sound may yet prove to be a quiet voice.
    assert decibels((at_once - in_turn)[24000:]) < decibels(in_turn) - 60


def test_another_architecture_is_the_gentle_chain_and_then_the_runtime(foreign):
    gentle = dereverberate(clip(), 48000, Config(depth=0.5))
    in_turn = through_the_runtime(gentle, foreign.deep_model)[library.HELD_BLOCKS * library.BLOCK :]
    at_once = dereverberate(clip(), 48000, foreign)
    assert_allclose(at_once[24000 : len(in_turn)], in_turn[24000:], atol=1e-5)


@pytest.mark.parametrize("rate", [11025, 44100, 96000])
def test_the_runtimes_latency_is_exact_and_any_cutting_gives_the_same_samples(foreign, rate):
    audio, fx = noise(rate // 2), Dereverberator(rate, config=foreign)
    whole = fx.process(audio)
    fx.reset()
    assert_array_equal(np.concatenate([fx.process(x) for x in np.array_split(audio, 37)]), whole)
    fx.reset()
    fx.bypass = True
    assert_array_equal(fx.process(audio), np.pad(audio, (fx.latency_samples, 0))[: len(audio)])


@pytest.mark.parametrize("block", [80, 110, 160, 441, 479, 481, 960, 1920])
def test_resampling_there_and_back_only_delays(block):
    there, back, delay = resampling.both_ways(block)
    audio = tone(0.3 * min(block, 480) * 99.3, 3, 100 * block).astype(np.float32)
    out = np.concatenate([back.process(there.process(x)) for x in audio.reshape(-1, block)])
    assert len(out) == len(audio)
    assert decibels((out[delay:] - audio[:-delay])[5 * block :]) < decibels(audio) - 80


def test_resetting_frees_the_runtimes_memory(foreign):
    fx = Dereverberator(RATE, config=foreign)

    def megabytes_after_resets():  # the model's memory is not Python's
        for _ in range(6):
            fx.reset()
        gc.collect()
        return int(Path("/proc/self/statm").read_text().split()[1]) / 256

    assert -megabytes_after_resets() + megabytes_after_resets() < 30  # a model takes over 10


@pytest.mark.parametrize("clone", [copy.deepcopy, pickle.dumps])
def test_a_copy_is_refused_with_the_remedy(foreign, clone):
    with pytest.raises(TypeError, match=r"deep_model cannot be copied or pickled.*Pass the Config"):
        clone(Dereverberator(RATE, config=foreign))
    clone(foreign)


@pytest.mark.parametrize("cause", ["not a whole", "become another model"])
def test_a_file_that_changes_while_in_use_is_refused_at_the_next_reset(tmp_path, cause):
    path = of_another_architecture(tmp_path / "model.tar.gz")
    fx = Dereverberator(RATE, config=Config(deep=True, deep_model=path))
    path.write_bytes(b"gone" if "whole" in cause else PACKAGED.read_bytes())
    with pytest.raises(LivederevError, match=cause):
        fx.reset()
