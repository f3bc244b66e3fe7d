"""The kernels that follow a jump of the delay, each against a NumPy statement of its equation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from livederev.dsp.echo import aligner, envelope, jump_detector, reference, taps
from livederev.dsp.lanes import LANES
from support.echo_kernels import (
    BINS,
    FRAMING,
    HOP,
    VOICE,
    from_rows,
    playing,
    powers,
    spectrum_before,
)
from support.kernels import complex_noise, loaded

BAND = slice(reference.FIRST_BIN, reference.FIRST_BIN + reference.BINS)


def after(sound, hops):
    state, far = reference.create(BINS), playing(sound)
    for hop in range(1, hops + 1):
        reference.advance(state, far, hop * HOP)
    return state, far


def spectra(sound, numbers):
    return np.array([spectrum_before(sound, round(number * HOP)) for number in numbers])


@pytest.mark.parametrize("side", [0, 1])
def test_reference(rng, side):
    hops = reference.SLOTS + 40
    parts = rng.standard_normal((2, hops * HOP)) * [[1], [side]]
    parts[:, -20 * HOP :] = 0
    state, _ = after(np.transpose([parts[0] + parts[1], parts[0] - parts[1]]), hops)
    numbers = hops - np.arange(reference.SLOTS)
    x, slots = np.array([spectra(part, numbers) for part in parts]), numbers % reference.SLOTS
    assert_allclose(from_rows(state.frames)[:, slots], x[..., BAND], atol=1e-4)
    blend = np.abs(x[0] + reference.SIDE_IN_BLEND * x[1]) ** 2
    by_tile = blend.reshape(len(blend), -1, LANES).sum(axis=2)
    assert_allclose(state.powers[slots], by_tile, rtol=1e-3, atol=1e-6)
    assert (reference.parts(state), reference.silent_hops(state)) == (1 + side, 17)


def test_the_aligners_sums(rng):
    hops, backlog, volume = 260, 5, 0.7
    sound, room, state = rng.standard_normal((hops + 1) * HOP), taps.create(BINS), new_aligner()
    far, ring = after(sound, hops)
    room.taps[0] = rng.standard_normal(room.taps.shape[1:]) / 8
    y = 20 * complex_noise(rng, 9, BINS)
    for spectrum in y[:-1]:
        aligner.listen(state, loaded(spectrum))
    aligner.correlate(state, far, room, volume, backlog)
    reference.advance(far, ring, (hops + 1) * HOP)
    aligner.listen(state, loaded(y[-1]))
    aligner.correlate(state, far, room, volume, backlog)

    x, w = spectra(sound, range(hops + 2))[:, BAND], from_rows(room.taps)[0, : aligner.TAPS, BAND]
    sums = 0
    for number, heard in enumerate(y[-backlog - 1 :, BAND], hops + 1 - backlog):
        frames = number - np.arange(aligner.DELAYS)[:, None] - np.arange(aligner.TAPS)
        z, power = volume * (w * x[frames]).sum(axis=1), np.abs(heard) ** 2
        scale = power + np.abs(z) ** 2 + aligner.FLOOR * power.mean()
        sums = aligner.MEMORY * sums + heard * z.conj() / scale
    assert_allclose(state.sums[:, 0] + 1j * state.sums[:, 1], sums, atol=1e-4)
    assert_allclose(state.energies, (np.abs(sums) ** 2).sum(axis=1), rtol=1e-3)


def new_aligner():
    return aligner.create(HOP, FRAMING.fft_size)


def delay_found(sound, heard, present=30.0, hops=260):
    """Through taps that change nothing."""
    room, state = taps.create(BINS), new_aligner()
    room.taps[0, :, 0, :LANES] = 1
    for spectrum in spectra(heard, range(hops - 7, hops + 1)):
        aligner.listen(state, loaded(spectrum))
    aligner.correlate(state, after(sound, hops)[0], room, 1.0, 8)
    return aligner.best(state, present)


@pytest.mark.parametrize("samples", [0.0, 30.25, 3841.3, 3900.5, 24000.8])
def test_the_aligner_finds_a_delay_to_a_tenth_of_a_sample(rng, samples):
    sound = rng.standard_normal(260 * HOP)
    turn = np.exp(-2j * np.pi * np.fft.rfftfreq(len(sound)) * samples)
    heard = np.fft.irfft(np.fft.rfft(sound) * turn) + rng.standard_normal(len(sound)) / 4
    assert delay_found(sound, heard) * HOP == pytest.approx(samples, abs=0.1)


def test_the_aligner_stays_for_another_sound_and_for_a_tone(rng):
    assert delay_found(*rng.standard_normal((2, 260 * HOP))) == 30
    tone = np.sin(0.3 * np.arange(260 * HOP))
    assert delay_found(tone, np.roll(tone, 7)) == 30


def test_fit(rng):
    (echo, error), (variance, noise) = complex_noise(rng, 2, BINS), powers(rng, 2) / np.float32(9)
    found = jump_detector.fit(loaded(echo), np.float32(0.8), loaded(error), variance, noise)
    z = 0.8 * echo
    allowance = np.minimum(
        jump_detector.VARIANCE_ALLOWANCE * 0.8**2 * variance,
        jump_detector.MAX_ALLOWANCE * np.abs(z) ** 2,
    )
    above = ((error * z.conj()).real + allowance) / jump_detector.TOLERANCE + np.abs(z) ** 2
    below = np.abs(z) ** 2 + np.abs(error) ** 2 + jump_detector.NOISE_MARGIN * noise
    assert found == pytest.approx(np.mean((above / below)[VOICE]), rel=1e-3)


def verdicts(state, hops, fit, volume=1.0):
    for _ in range(hops):
        jump_detector.weigh(state, fit, volume, volume)
    return (
        bool(state[0]["misaligned"]),
        jump_detector.uses_envelope(state),
        jump_detector.timed_out(state),
    )


def test_a_steady_line_uses_the_envelope_only_after_a_clear_misfit_and_not_for_long():
    state = jump_detector.create()
    assert verdicts(state, 1000, 0.0) == (False, False, False)
    assert verdicts(state, 1, -1.0) == (True, False, False)
    assert verdicts(state, 1, -1.0) == (True, True, False)
    assert verdicts(state, jump_detector.MAX_MISFIT_HOPS, 0.0) == (True, False, True)
    assert verdicts(state, 2, 1.0) == (False, False, False)


def test_a_line_that_has_jumped_uses_the_envelope_after_each_pause_for_a_while():
    state = jump_detector.create()
    jump_detector.jump(state)
    assert jump_detector.settling(state) == 1
    assert verdicts(state, jump_detector.SETTLING_HOPS, 1.0) == (False, False, False)
    assert jump_detector.settling(state) == 0
    assert verdicts(state, 200, 0.0) == (True, True, False)
    assert verdicts(state, jump_detector.JITTERY_HOPS, 1.0) == (False, False, False)
    assert verdicts(state, 200, 0.0) == (False, False, False)


def test_a_volume_that_falls_is_a_misfit_and_the_last_that_fitted_is_kept():
    state = jump_detector.create()
    verdicts(state, 1, 1.0, volume=2.0)
    jump_detector.weigh(state, 0.0, 1.0, 2.0)
    assert state[0]["misaligned"]
    assert verdicts(state, 99, 1.0, volume=jump_detector.MIN_VOLUME / 2) == (True, False, True)
    assert state[0]["volume"] == 2


def test_envelope(rng):
    hops, lag, state = 100, 30, envelope.create(BINS)
    far, _ = after(rng.standard_normal(hops * HOP), hops)
    echoes, power = powers(rng, 3), powers(rng)
    expected = power.copy()
    for echo in echoes:
        envelope.learn(state, far, lag, echo)
    envelope.add(state, far, lag - 5, lag, 2.0, power)
    weights = (1 - envelope.RATE) ** np.arange(3)[::-1]
    echo = (weights @ echoes).reshape(-1, LANES).mean(axis=1) / weights.sum()
    loudest = far.powers[hops - np.arange(lag - 5, lag + envelope.LATER)].max(axis=0)
    expected += np.repeat(envelope.SHARE * 2 * echo / far.powers[hops - lag] * loudest, LANES)
    assert_allclose(power, expected, rtol=1e-3)
