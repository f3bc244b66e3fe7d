"""What Dereverberator promises of its loudspeaker."""

import copy
import functools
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
from numpy.testing import assert_array_equal

from livederev import Config, Dereverberator, dereverberate
from support.calls import echo_of, removed, talker, with_hiss
from support.signals import RATE, in_room, noise

CONFIG = Config(cancel_echo=True)
CONFIGS = {
    "default": CONFIG,
    "16 ms": Config(cancel_echo=True, latency_ms=16, denoise=True),
    "array": Config(cancel_echo=True, array=True, keep_loudness=True),
}
each_config = pytest.mark.parametrize("config", CONFIGS.values(), ids=CONFIGS)


@functools.cache
def call():
    """Two microphones and a stereo loudspeaker, with a short mute and a change of delay."""
    far = np.transpose([talker("rms", 3), talker("awb", 3, start=1)])
    near = in_room(talker("slt", 3, start=2), 0.3)
    echoes = [
        np.where(
            np.arange(len(far)) < 1.5 * RATE,
            *(echo_of(far.sum(axis=1), late, 200, m) for late in (0.024, 0.3)),
        )
        for m in range(2)
    ]
    heard = with_hiss(np.transpose(echoes) + near[:, None])
    heard[RATE : RATE + 700] = 0
    return heard, far


@each_config
@settings(max_examples=8)
@given(st.lists(st.integers(0, 3000), min_size=1).filter(lambda s: sum(s) > 40 * len(s)))
@example([7])
def test_any_cutting_into_blocks_gives_the_same_samples(config, sizes):
    heard, far = call()
    whole = Dereverberator(RATE, 2, config).process(heard, far)
    cuts = itertools.accumulate(itertools.cycle(sizes))
    cuts = list(itertools.takewhile(lambda cut: cut < len(heard), cuts))
    fx = Dereverberator(RATE, 2, config)
    pieces = map(fx.process, np.split(heard, cuts), np.split(far, cuts))
    assert_array_equal(np.concatenate(list(pieces)), whole)


@pytest.mark.parametrize("more", [{}, {"latency_ms": 16}, {"deep": True}, {"array": True}], ids=str)
def test_it_adds_no_delay(more):
    plain, cancelling = (
        Dereverberator(RATE, 2, Config(cancel_echo=on, **more)) for on in (False, True)
    )
    assert cancelling.latency_samples == plain.latency_samples


@pytest.mark.parametrize("played", ["nothing", "silence", "a voice in headphones"])
def test_without_an_echo_no_bit_changes(played):
    heard = with_hiss(in_room(talker("slt", 6)))
    far = {"nothing": None, "silence": 0 * heard, "a voice in headphones": talker("rms", 6)}[played]
    assert_array_equal(dereverberate(heard, RATE, CONFIG, far), dereverberate(heard, RATE))


def test_none_is_silence():
    heard, far = call()
    outs = []
    for gap in (None, np.zeros((RATE, 2))):
        fx = Dereverberator(RATE, 2, CONFIG)
        parts = zip(np.split(heard, 3), (far[:RATE], gap, far[2 * RATE :]), strict=True)
        outs.append(
            np.concatenate([fx.process(block, loudspeaker=played) for block, played in parts])
        )
    assert_array_equal(*outs)


@pytest.mark.parametrize("dtype", [np.float32, np.int16, np.int32])
@pytest.mark.parametrize("channels", [None, 1, 2, 6])
def test_the_loudspeaker_has_a_form_of_its_own(dtype, channels):
    far = talker("rms", 4)
    heard, played = (
        with_hiss(echo_of(far)),
        far if channels is None else np.tile(far[:, None], channels),
    )
    played = (played * (1 if dtype == np.float32 else np.iinfo(dtype).max)).astype(dtype)
    played.flags.writeable = False
    out = dereverberate(heard, RATE, CONFIG, played)
    assert (out.shape, out.dtype) == (heard.shape, heard.dtype)
    assert removed(heard, out, 2) > 35


def test_strength_zero_and_bypass_return_the_input_echo_and_all():
    heard, far = call()
    weak = Dereverberator(RATE, 2, Config(cancel_echo=True, strength=0))
    bypassed = Dereverberator(RATE, 2, CONFIG)
    bypassed.bypass = True
    for fx in (weak, bypassed):
        assert_array_equal(
            fx.process(heard, far)[fx.latency_samples :], heard[: -fx.latency_samples]
        )


def test_a_muted_microphone_stays_silent():
    far = talker("rms", 4)
    heard = with_hiss(echo_of(far)) * (np.arange(len(far)) < 3 * RATE)
    assert not dereverberate(heard, RATE, CONFIG, far)[3 * RATE + RATE // 10 :].any()


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e30])
def test_a_loudspeakers_samples_that_are_not_audio_become_silence_and_are_counted(bad):
    heard, far = call()
    clean, damaged = far.copy(), far.copy()
    clean[9000:9050], damaged[9000:9050] = 0, bad
    with pytest.warns(RuntimeWarning, match="100 samples were"):
        out = dereverberate(heard, RATE, CONFIG, damaged)
    assert_array_equal(out, dereverberate(heard, RATE, CONFIG, clean))


@each_config
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda fx: pickle.loads(pickle.dumps(fx))])
def test_a_copy_made_mid_stream_carries_on_by_itself(config, clone):
    (heard, far), fx = call(), Dereverberator(RATE, 2, config)
    fx.process(heard[:20001], far[:20001])
    twin, rest = clone(fx), (heard[20001:], far[20001:])
    assert_array_equal(twin.process(*rest), fx.process(*rest))


def test_reset_forgets_the_loudspeaker():
    fx = Dereverberator(RATE, 2, CONFIG)
    first = fx.process(*call())
    fx.reset()
    assert_array_equal(fx.process(*call()), first)


def test_nothing_is_left_to_compile_once_a_processor_exists():
    script = """
import pickle, sys
from livederev.engine import choice
fx, heard, far = pickle.load(sys.stdin.buffer)
del choice.function  # which is what loads or compiles
fx.process(heard, far)
fx.process(heard[:100].astype("i2"), far[:100, 0].astype("f4"))
fx.process(heard[:100])
assert "numba" not in sys.modules
"""
    pickled = pickle.dumps((Dereverberator(RATE, 2, CONFIGS["array"]), *call()))
    subprocess.run([sys.executable, "-c", script], input=pickled, check=True)


@each_config
def test_a_steady_stream_neither_grows_nor_feeds_the_garbage_collector(config):
    fx = Dereverberator(RATE, 2, config)
    blocks = list(zip(*(np.split(sound, 300) for sound in call()), strict=True))
    sizes = np.zeros(3)
    tracemalloc.start()
    try:
        gc.collect()
        collections = sum(generation["collections"] for generation in gc.get_stats())
        for turn in range(3):  # the first fills Python's free lists
            for heard, far in blocks:
                fx.process(heard, far)
            sizes[turn] = tracemalloc.get_traced_memory()[0]
        assert sum(generation["collections"] for generation in gc.get_stats()) == collections
    finally:
        tracemalloc.stop()
    assert sizes[2] - sizes[1] < len(blocks)  # not a byte a block


@pytest.mark.parametrize(
    ("config", "played", "error", "words"),
    [
        (Config(), np.zeros(100), ValueError, r"cancel_echo is off.*Config\(cancel_echo=True\)"),
        (CONFIG, np.zeros(99), ValueError, "99.*100"),
        (CONFIG, np.zeros((2, 100)), ValueError, "transpose"),
        (CONFIG, np.zeros((100, 0)), ValueError, "loudspeaker"),
        (CONFIG, np.zeros((100, 1, 1)), ValueError, "loudspeaker"),
        (CONFIG, np.zeros(100, np.int64), TypeError, "loudspeaker.*int64"),
        (CONFIG, [0.0] * 100, TypeError, "loudspeaker.*numpy.asarray"),
    ],
)
def test_a_wrong_loudspeaker_is_explained_and_changes_nothing(config, played, error, words):
    fx, heard = Dereverberator(RATE, config=config), noise(RATE)
    with pytest.raises(error, match=words):
        fx.process(heard[:100], played)
    assert_array_equal(fx.process(heard), Dereverberator(RATE, config=config).process(heard))


def test_the_papers_method_has_no_canceller():
    with pytest.raises(ValueError, match=r"cancel_echo.*paper.*adaptive"):
        Config(cancel_echo=True, method="paper")
