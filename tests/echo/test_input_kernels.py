"""The kernels for a microphone's faults and a far end's tones, against their equations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from livederev.dsp.echo import capture, played, tones
from support.echo_kernels import (
    BINS,
    FRAMING,
    HOP,
    as_complex,
    powers,
    spectrum_before,
)
from support.kernels import loaded


def spectrum_of(samples):
    return spectrum_before(samples, len(samples))


def test_remove_dc(rng):
    sound = 0.01 * rng.standard_normal(4 * HOP) + 0.2
    heard, mean = loaded(spectrum_of(sound)), np.average(sound, weights=FRAMING.analysis)
    power = capture.remove_dc(capture.create(FRAMING), heard)
    assert_allclose(as_complex(heard), spectrum_of(sound - mean), atol=0.005)
    assert power == pytest.approx(abs(spectrum_of(sound)[0]) ** 2, rel=1e-4)


@pytest.mark.parametrize("rail", [1.0, 0.3])
def test_declip(rng, rail):
    state, far = capture.create(FRAMING), played.create(FRAMING, True)
    echo = rail * rng.standard_normal(4 * HOP) * 0.7
    heard = (echo + rail * rng.standard_normal(4 * HOP) / 10).clip(-rail, rail)
    error = loaded(spectrum_of(heard - echo))
    power = capture.declip(state, far, FRAMING.analysis * heard, error)
    clipped = (np.abs(heard) > capture.AT_RAIL * rail) & (np.abs(echo) > rail)
    assert_allclose(as_complex(error), spectrum_of((heard - echo) * ~clipped), atol=1e-4)
    assert power == pytest.approx(np.sum((FRAMING.analysis * (heard - echo) * clipped) ** 2), 1e-3)

    # The window still holds those samples for three more hops.
    quiet = FRAMING.analysis * heard * (np.arange(4 * HOP) < 3 * HOP)
    zeroed = [
        capture.declip(state, far, quiet, loaded(spectrum_of(heard - echo))) for _ in range(5)
    ]
    assert np.greater(zeroed, 0).tolist() == [True] * 3 + [False] * 2


def peaks(*bins):
    power = np.full(BINS, 1e-6, np.float32)
    power[list(bins)] = 1
    return power


@pytest.mark.parametrize(
    ("bins", "are_tones"), [((30, 31, 90), True), ((5, 30), False), (range(20, 70), False)]
)
def test_only_a_few_bins_above_a_voices_pitch_are_tones(bins, are_tones):
    assert tones.follow(tones.create(BINS), peaks(*bins)) == are_tones


def test_tones_are_expected_until_their_latest_echo_has_rung_out():
    state = tones.create(BINS)
    tones.follow(state, peaks(30))
    expected = [tones.follow(state, peaks() / np.float32(1e6)) for _ in range(400)]
    assert expected.index(False) == tones.EXPECTED_HOPS - 1


def test_tones_are_heard_by_an_onset_in_their_bins_and_then_estimated(rng):
    state, far = tones.create(BINS), peaks(30, 31)
    tones.follow(state, far)
    assert tones.are_heard(state, peaks(30), peaks())
    assert not tones.are_heard(state, peaks(30), peaks(30))
    assert not tones.are_heard(state, peaks(30, 50), peaks())
    assert not tones.are_heard(state, peaks(30, *range(50, 60)), peaks(*range(50, 60)))

    heard, echo = powers(rng, 2)
    tones.estimate(state, heard, echo)
    expected = heard[30:32].sum() * far / far.sum() * (np.arange(BINS) < tones.END_BIN)
    expected[30:32] = heard[30:32]
    assert_allclose(echo, expected, rtol=1e-3)
