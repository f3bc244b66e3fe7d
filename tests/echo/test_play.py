"""`play` and `stop_playing`: the far end through a queue."""

import copy
import itertools
import pickle
import sys
import threading
import tracemalloc

import numpy as np
import pytest
import samplerate

from livederev import Config, Dereverberator
from livederev.engine.far_end_queue import MAX_CHUNKS, MAX_SECONDS, FarEndQueue
from livederev.processor import LiveDereverberator
from support.calls import echo_of, removed, talker, with_hiss
from support.signals import RATE, decibels, noise, tone

CONFIG = Config(cancel_echo=True, depth=0.5)
FAR = talker("rms", 5)
HEARD = with_hiss(echo_of(FAR))
RATES = [
    (24000, 16000),
    (8000, 48000),
    (44100, 16000),
    (22050, 48000),
    (192000, 8000),
    (9973, 8000),
]


def new():
    return Dereverberator(RATE, config=CONFIG)


def at_rate(sound, rate):
    """By another resampler than the one under test."""
    return samplerate.resample(sound, rate / RATE, "sinc_best")


def cut(sound, seed, longest=2000):
    ends = np.cumsum(np.random.default_rng(seed).integers(0, longest, len(sound)))
    return np.split(sound, ends[ends < len(sound)])


def queued(rate, *chunks):
    queue = FarEndQueue(rate)
    for samples, their_rate in chunks:
        queue.put(samples if samples.ndim == 2 else samples[:, None], their_rate)
    return queue


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.int16, np.int32])
@pytest.mark.parametrize("channels", [1, 2, 5])
def test_it_is_the_same_as_the_loudspeaker_argument(dtype, channels):
    steps = np.rint(2**10 * np.transpose([np.roll(FAR, 9 * c) for c in range(channels)]))
    far = (steps * {np.int16: 2**5, np.int32: 2**21}.get(dtype, 2**-10)).astype(dtype)
    fx = new()
    for chunk in cut(far[: 4 * RATE], 0):
        fx.play(chunk)
    far[4 * RATE :] = 0  # it was copied; and a queue that has run out is silent
    out = np.concatenate([fx.process(block) for block in cut(HEARD, 1)])
    assert np.array_equal(out, new().process(HEARD, far))


@pytest.mark.parametrize("rate", [8000, 22050, 24000, 48000])
@pytest.mark.parametrize("just_in_time", [False, True])
def test_an_echo_with_no_delay_is_removed_at_any_rate(rate, just_in_time):
    far, fx, out = at_rate(FAR, rate), new(), []
    heard = with_hiss(echo_of(samplerate.resample(far, RATE / rate, "sinc_best"), late=0))
    chunks = np.array_split(far, 250) if just_in_time else [far]
    for block, chunk in itertools.zip_longest(np.array_split(heard, 250), chunks):
        if chunk is not None:
            fx.play(chunk, rate)
        out.append(fx.process(block))
    assert removed(heard, np.concatenate(out), 3) > 30


@pytest.mark.parametrize(("theirs", "ours"), RATES)
def test_resampling_is_exact_and_on_time_and_gives_the_last_frame(theirs, ours):
    out = queued(ours, (tone(3000, 1, theirs), theirs)).take(ours + 100)[:, 0]
    error = (out[:ours] - tone(3000, 1, ours))[200:-200]
    assert decibels(error) < decibels(out) - 55
    assert np.abs(out[ours - 8 : ours]).max() > 0.05 and not out[ours:].any()


def test_what_the_microphone_cannot_hear_does_not_alias():
    out = queued(16000, (tone(9000, 1, 48000), 48000)).take(16000)[200:-200]
    assert decibels(out) < decibels(tone(9000, 1, 48000)) - 70


@pytest.mark.parametrize(("theirs", "ours"), RATES)
def test_how_either_side_cuts_the_stream_changes_nothing(theirs, ours):
    sound = noise(theirs // 2, 2)
    queue = queued(ours, *((chunk, theirs) for chunk in cut(sound, 0, 90)))
    parts = [queue.take(len(block)) for block in cut(np.zeros(ours // 2), 1, 90)]
    assert np.array_equal(np.concatenate(parts), queued(ours, (sound, theirs)).take(ours // 2))


@pytest.mark.parametrize(("rate", "down_db"), [(8000, 30), (24000, 45), (44100, 48)])
def test_chunks_that_come_just_in_time_leave_only_faint_seams(rate, down_db):
    """The filter must guess what follows each, which is hardest near its Nyquist frequency."""
    far, queue, parts = at_rate(FAR, rate)[: 4 * rate], FarEndQueue(RATE), []
    for chunk in np.split(far[:, None], 200):
        queue.put(chunk, rate)
        parts.append(queue.take(RATE // 50))
    whole = queued(RATE, (far, rate)).take(4 * RATE)
    assert decibels(np.concatenate(parts) - whole) < decibels(whole) - down_db


def test_rate_and_channels_may_change_between_calls():
    first, second = np.split(tone(200, 0.2, 24000), 2)
    stereo, last = np.c_[second, second], np.c_[tone(300, 0.1, 8000), np.zeros(800)]
    out = queued(RATE, (first, 24000), (stereo, 24000), (last, 8000)).take(4800)
    expected = np.r_[np.c_[tone(200, 0.2), tone(200, 0.2)], np.c_[tone(300, 0.1), np.zeros(1600)]]
    np.testing.assert_allclose(out, expected, atol=0.005)


@pytest.mark.parametrize("drop", ["stop_playing", "reset", "flush"])
def test_what_is_dropped_leaves_no_trace(drop):
    fx, other = new(), new()
    fx.play(noise(RATE), 24000)
    getattr(fx, drop)()
    fx.play(FAR)
    assert np.array_equal(fx.process(HEARD), other.process(HEARD, FAR))


def test_after_an_interruption_the_echo_on_its_way_is_still_removed():
    played = np.pad(FAR[: 4 * RATE], (0, RATE))
    heard, fx = with_hiss(echo_of(played, late=0.3)), new()
    fx.play(FAR)
    before = fx.process(heard[: 4 * RATE])
    fx.stop_playing()
    out = np.r_[before, fx.process(heard[4 * RATE :])]
    assert np.array_equal(out, new().process(heard, played))
    assert removed(heard, out, 4, 4.3) > 25


def test_the_loudspeaker_argument_leaves_the_queue_waiting():
    fx = new()
    fx.play(FAR[RATE:])
    out = np.r_[fx.process(HEARD[:RATE], FAR[:RATE]), fx.process(HEARD[RATE:])]
    assert np.array_equal(out, new().process(HEARD, FAR))


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda fx: pickle.loads(pickle.dumps(fx))])
def test_a_copy_takes_the_queue_along(clone):
    fx = new()
    fx.play(at_rate(FAR, 22050), 22050)
    fx.process(HEARD[:33333])
    twin = clone(fx)
    assert np.array_equal(twin.process(HEARD[33333:]), fx.process(HEARD[33333:]))


@pytest.mark.filterwarnings("error")
def test_bad_samples_become_silence_and_are_counted():
    clean, fx, other = at_rate(FAR, 24000).astype(float), new(), new()
    clean[[100, 50000, 70000]] = 0
    bad = clean.copy()
    bad[[100, 50000, 70000]] = np.nan, -np.inf, 1e300
    fx.play(bad, 24000)
    other.play(clean, 24000)
    assert np.array_equal(fx.process(HEARD), other.process(HEARD))
    with pytest.warns(RuntimeWarning, match="3 samples were NaN"):
        fx.flush()
    assert fx.replaced_samples == 0


def test_a_full_queue_refuses_and_loses_nothing():
    fx = new()
    fx.play(FAR)
    fx.play(np.zeros((MAX_SECONDS - 6) * 8000, np.int16), 8000)
    with pytest.raises(ValueError, match=r"cannot queue 2 s.*179.0 s are waiting.*stop_playing"):
        fx.play(noise(2 * RATE))
    assert np.array_equal(fx.process(HEARD), new().process(HEARD, FAR))
    fx.play(noise(5 * RATE))
    assert MAX_SECONDS >= 120


def test_single_samples_cannot_fill_the_memory():
    fx, sample = new(), np.zeros(1, np.float32)
    with pytest.raises(ValueError, match="at least a millisecond"):
        for _ in range(MAX_CHUNKS + 1):
            fx.play(sample)


def test_memory_is_taken_only_for_what_waits():
    fx, chunk, sizes = new(), noise(4800), []
    fx.play(chunk, 24000)
    tracemalloc.start()
    try:
        for _ in range(2):
            for _ in range(100):
                fx.play(chunk, 24000)
                fx.process(HEARD[:3200])
            sizes.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert sizes[1] < 200_000 and sizes[1] - sizes[0] < 10_000  # 20 s would be 1.9 MB


def test_a_thread_may_play_while_another_takes():
    """Every sample comes out once and in order, whatever silence falls between."""
    queue, parts = FarEndQueue(RATE), []
    ramp = np.arange(1, 60_001, dtype=np.float32)[:, None]
    player = threading.Thread(target=lambda: [queue.put(c, RATE) for c in cut(ramp, 0, 20)])
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        player.start()
        while player.is_alive():
            if (part := queue.take(7)) is not None:
                parts.append(part)
    finally:
        sys.setswitchinterval(interval)
    out = np.concatenate([*parts, *(x for x in [queue.take(len(ramp))] if x is not None)])[:, 0]
    assert np.array_equal(out[out != 0], ramp[:, 0])


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ((b"\0\0",), TypeError, "numpy.frombuffer"),
        ((np.zeros(9, np.uint8),), TypeError, "Convert it to float32"),
        ((np.zeros((2, 480)),), ValueError, r"samples\.T"),
        ((np.zeros((9, 0)),), ValueError, "1 to 32 channels"),
        ((np.zeros((9, 1, 1)),), ValueError, r"Pass \(frames,\)"),
        ((np.zeros(9), 24), ValueError, "24 Hz is out of range"),
        ((np.zeros(9), "24000"), TypeError, "whole number"),
    ],
)
def test_bad_input_gets_cause_and_remedy(arguments, error, words):
    with pytest.raises(error, match=words):
        new().play(*arguments)


def test_it_is_refused_where_it_could_do_nothing():
    with pytest.raises(ValueError, match=r"Config\(cancel_echo=True\)"):
        Dereverberator(RATE).play(FAR)
    with pytest.raises(ValueError, match=r"LiveStream\(loudspeaker="):
        LiveDereverberator(RATE, config=CONFIG).play(FAR)
