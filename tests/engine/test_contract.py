"""What Dereverberator and dereverberate promise, whatever the method."""

import copy
import gc
import itertools
import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from livederev import Config, Dereverberator, dereverberate
from livederev.processor import LiveDereverberator
from support.signals import RATE, microphones, noise, reverberant, speech

DTYPES = [np.float32, np.float64, np.int16, np.int32]
CONFIGS = [Config(), Config(latency_ms=16, denoise=True), Config(depth=0.5), Config(method="paper")]
each_config = pytest.mark.parametrize(
    "config", CONFIGS, ids=["default", "16ms-denoise", "gentle", "paper"]
)


def as_dtype(audio, dtype):
    if np.issubdtype(dtype, np.integer):
        audio = audio.clip(-1, 1) * np.iinfo(dtype).max
    return audio.astype(dtype)


@each_config
@settings(max_examples=15)
@given(st.lists(st.integers(0, 3000), min_size=1).filter(lambda s: sum(s) > 20 * len(s)))
@example([1])
def test_any_cutting_into_blocks_gives_the_same_samples(config, sizes):
    audio = reverberant(1.5)
    whole = Dereverberator(RATE, config=config).process(audio)
    cuts = itertools.accumulate(itertools.cycle(sizes))
    blocks = np.split(audio, list(itertools.takewhile(lambda cut: cut < len(audio), cuts)))
    fx = Dereverberator(RATE, config=config)
    assert_array_equal(np.concatenate([fx.process(block) for block in blocks]), whole)


@settings(max_examples=60)
@given(st.integers(8000, 192000), st.floats(16, 40), st.sampled_from(DTYPES))
@example(8000, 16, np.int16)
@example(44100, 32, np.float32)
@example(192000, 32, np.int32)
def test_strength_zero_is_the_input_exactly_latency_samples_late(rate, latency_ms, dtype):
    audio = as_dtype(noise(rate // 4), dtype)
    fx = Dereverberator(rate, config=Config(strength=0, latency_ms=latency_ms, gain_db=6))
    out = np.concatenate([fx.process(audio), fx.flush()])
    assert fx.latency_samples <= rate * latency_ms / 1000
    assert out.dtype == dtype
    assert_array_equal(out, np.pad(audio, (fx.latency_samples, 0)))


@settings(max_examples=40)
@given(st.integers(8000, 192000), st.floats(16, 40))
def test_the_transform_is_lossless_and_in_time_with_the_input(rate, latency_ms):
    audio = noise(rate // 4)
    config = Config(latency_ms=latency_ms, max_attenuation_db=0, predictor={"enabled": False})
    assert_allclose(dereverberate(audio, rate, config), audio, atol=1e-5)


@each_config
@pytest.mark.parametrize("rate", [16000, 48000])
def test_input_40_db_quieter_gives_the_same_output_40_db_quieter(config, rate):
    audio = reverberant(4, rate)
    loud, quiet = dereverberate(audio, rate, config), dereverberate(audio / 100, rate, config)
    assert np.linalg.norm(100 * quiet - loud) < 1e-4 * np.linalg.norm(loud)


@each_config
@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("shape", [(0,), (1,), (0, 2), (1, 2), (700, 1), (700, 32)])
def test_shape_and_dtype_are_kept_and_the_input_is_left_alone(config, dtype, shape):
    audio = as_dtype(noise(*shape), dtype)
    audio.flags.writeable = False
    out = dereverberate(audio, RATE, config)
    assert (out.shape, out.dtype) == (shape, dtype)


@each_config
def test_silence_stays_silence(config):
    assert not dereverberate(np.zeros(3 * RATE), RATE, config).any()


@each_config
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 1e30, -1e7])
def test_samples_that_are_not_audio_become_silence_and_are_counted(config, bad):
    clean = reverberant(2).astype(np.float32)
    clean[9000:9100] = 0
    damaged = clean.copy()
    damaged[9000:9100] = bad
    with pytest.warns(RuntimeWarning, match="100 samples were"):
        out = dereverberate(damaged, RATE, config)
    assert_array_equal(out, dereverberate(clean, RATE, config))


@pytest.mark.filterwarnings("error")
def test_process_counts_bad_samples_without_printing():
    fx = Dereverberator(RATE, config=Config(strength=0))
    signalling_nan = np.full(600, 0x7F800001, np.uint32).view(np.float32)
    assert not fx.process(signalling_nan).any()
    assert fx.replaced_samples == 600


@pytest.mark.parametrize("dtype", [np.int16, np.int32])
def test_integer_output_saturates_and_never_wraps(dtype):
    audio, config = as_dtype(8 * reverberant(2), dtype), Config(gain_db=20)
    limits = np.iinfo(dtype)
    unclipped = dereverberate(audio / -float(limits.min), RATE, config) * -float(limits.min)
    assert unclipped.max() > 2 * limits.max
    expected = np.rint(unclipped).clip(limits.min, limits.max)
    assert_array_equal(dereverberate(audio, RATE, config), expected)


@each_config
def test_channels_are_independent(config):
    left, right = reverberant(2), noise(2 * RATE)
    both = dereverberate(np.array([left, right]).T, RATE, config)
    assert_array_equal(both[:, 0], dereverberate(left, RATE, config))
    assert_array_equal(both[:, 1], dereverberate(right, RATE, config))


def test_flush_has_the_last_blocks_form_and_then_resets():
    fx, audio = Dereverberator(RATE), reverberant(1)
    assert len(fx.flush()) == 0
    first = fx.process(audio)
    fx.process(np.zeros((3, 1), np.int16))
    rest = fx.flush()
    assert (rest.shape, rest.dtype) == ((fx.latency_samples, 1), np.int16)
    assert len(fx.flush()) == 0
    assert_array_equal(fx.process(audio), first)


def test_reset_forgets_the_room_and_keeps_the_settings():
    fx, audio = Dereverberator(RATE), reverberant(2)
    fx.process(audio)
    fx.strength = 0.5
    fx.reset()
    fresh = Dereverberator(RATE, config=Config(strength=0.5))
    assert_array_equal(fx.process(audio), fresh.process(audio))


def test_bypass_keeps_the_delay_and_goes_on_learning():
    audio, half = reverberant(4), 2 * RATE
    fx, steady = Dereverberator(RATE), Dereverberator(RATE).process(audio)
    fx.bypass = True
    assert_array_equal(fx.process(audio[:half]), np.pad(audio, (fx.latency_samples, 0))[:half])
    fx.bypass = False
    assert_array_equal(fx.process(audio[half:])[RATE // 10 :], steady[half + RATE // 10 :])


def test_gain_is_added_to_the_processed_sound():
    audio = reverberant(1)
    louder = dereverberate(audio, RATE, Config(gain_db=20))
    assert_allclose(louder, 10 * dereverberate(audio, RATE), atol=1e-12)


@each_config
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda fx: pickle.loads(pickle.dumps(fx))])
def test_a_copy_made_mid_stream_carries_on_by_itself(config, clone):
    audio, fx = reverberant(3), Dereverberator(RATE, config=config)
    fx.process(audio[:20001])
    twin = clone(fx)
    assert_array_equal(twin.process(audio[20001:]), fx.process(audio[20001:]))


@each_config
def test_whole_hops_give_the_same_sound_almost_a_hop_sooner(config):
    usual, prompt = Dereverberator(RATE, 1, config), LiveDereverberator(RATE, 1, config)
    sooner = usual.latency_samples - prompt.latency_samples
    assert sooner == prompt.hop - 1
    audio = reverberant()[: 120 * prompt.hop]
    early = np.concatenate([prompt.process(block) for block in np.split(audio, 60)])
    assert_array_equal(early[:-sooner], usual.process(audio)[sooner:])


def test_nothing_is_left_to_compile_once_a_processor_exists():
    script = """
import pickle, sys
import numpy as np
from livederev.engine import choice
fx = pickle.load(sys.stdin.buffer)
del choice.function  # which is what loads or compiles
for dtype in "f4", "f8", "i2", "i4":
    for frames in 0, 1, 128, 5000:
        fx.strength = fx.depth = frames % 2
        fx.process(np.ones((frames, 4), dtype)[:, ::2])
assert not {"numba", "llvmlite", "sounddevice"} & set(sys.modules)
"""
    pickled = pickle.dumps(Dereverberator(RATE, 2))
    subprocess.run([sys.executable, "-c", script], input=pickled, check=True)


@pytest.mark.parametrize("config", [*CONFIGS, Config(array=True, keep_loudness=True)])
def test_a_steady_stream_neither_grows_nor_feeds_the_garbage_collector(config):
    audio = microphones(speech()[: 10 * RATE]) if config.array else reverberant(10)
    fx, blocks = Dereverberator(RATE, audio.ndim, config), np.split(audio, 1000)
    collections = []
    gc.callbacks.append(count := lambda phase, info: collections.append(phase))
    tracemalloc.start()
    try:
        sizes = []
        gc.collect()
        collections.clear()
        for _ in range(3):  # the first round fills Python's free lists
            for block in blocks:
                fx.process(block)
            sizes.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
        gc.callbacks.remove(count)
    assert not collections
    assert sizes[2] - sizes[1] < len(blocks)  # not a byte a block


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: Dereverberator(7999), ValueError, "8000 to 192000"),
        (lambda: Dereverberator(192001), ValueError, "8000 to 192000"),
        (lambda: Dereverberator(16000.5), ValueError, "whole number"),
        (lambda: Dereverberator("16000"), TypeError, "whole number"),
        (lambda: Dereverberator(RATE, 0), ValueError, "1 to 32"),
        (lambda: Dereverberator(RATE, 33), ValueError, "1 to 32"),
        (lambda: Dereverberator(RATE, config={"strength": 1}), TypeError, "Config"),
        (lambda: Dereverberator(RATE).process([0.0]), TypeError, "numpy.asarray"),
        (lambda: Dereverberator(RATE).process(np.zeros(4, int)), TypeError, "int64"),
        (lambda: Dereverberator(RATE).process(np.zeros((1, 1, 1))), ValueError, "frames"),
        (lambda: Dereverberator(RATE, 2).process(np.zeros(8)), ValueError, "frames, 2"),
        (lambda: dereverberate(np.zeros((2, 900)), RATE), ValueError, "transpose"),
        (lambda: setattr(Dereverberator(RATE), "strength", 1.1), ValueError, "0 to 1"),
        (lambda: setattr(Dereverberator(RATE), "strength", np.nan), ValueError, "0 to 1"),
        (lambda: setattr(Dereverberator(RATE), "depth", -0.1), ValueError, "0 to 1"),
        (lambda: setattr(Dereverberator(RATE), "bypass", "no"), TypeError, "True or False"),
    ],
)
def test_a_wrong_argument_is_explained(call, error, words):
    with pytest.raises(error, match=words):
        call()


@pytest.mark.parametrize(
    ("shape", "advice"),
    [
        ((1, 1920), r"reshape\(-1, 2\)"),
        ((1920,), r"reshape\(-1, 2\)"),
        ((2, 960), "transpose"),
        ((960, 3), "as many channels"),
    ],
)
def test_the_advice_on_a_wrong_shape_leads_somewhere(shape, advice):
    with pytest.raises(ValueError, match=advice):
        Dereverberator(RATE, 2).process(np.zeros(shape, np.int16))


@pytest.mark.parametrize("settings", [{}, {"array": True}, {"method": "paper"}], ids=str)
def test_a_copy_counts_its_own_replaced_samples(settings):
    fx = pickle.loads(pickle.dumps(Dereverberator(RATE, 2, Config(**settings))))
    fx.process(np.full((5, 2), np.nan))
    assert fx.replaced_samples == 10
