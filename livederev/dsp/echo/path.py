"""The way from the loudspeaker to the microphone: in each bin, a Kalman filter on its taps.

It is the predictor over again, fed with the loudspeaker's past in place of the microphone's. With
the source known, each tap can keep its own variance and do without the rest of the covariance.
"""

from typing import NamedTuple

import numpy as np

from livederev.dsp.adaptive.frame import Frame
from livederev.dsp.adaptive.kalman import ROW, get, put
from livederev.dsp.jit import Integers, Singles, aligned_zeros, kernel
from livederev.dsp.lanes import LANES, everywhere, load, store

LEAD = 3  # taps ahead of the direct sound, which overlapping windows smear that far
LAGS = np.array([*range(32), *range(32, 64, 2)])
SLOTS = int(LAGS[-1]) + 1
# Taps used up to each bin. Rooms die away sooner at high frequencies.
TAPS_BELOW = ((128, 48), (256, 36), (384, 18), (1 << 20, 12))

EARLY_PRIOR = 0.25  # a tap's variance, for each hop that it lies before the direct sound
QUICK_DECAY = 0.6
SLOW_DECAY = 0.9
SLOW_SHARE = 0.3
SHRINK = np.float32(0.5)  # overlapping frames repeat each other's lesson
_LEAST_DOUBT = 1e-18


class Path(NamedTuple):
    history: Singles  # (2, tiles, SLOTS, row) a ring of the loudspeaker's frames, MID and SIDE
    taps: Singles  # (2, tiles, lags, row)
    doubt: Singles  # (2, tiles, lags, LANES) each tap's variance
    counts: Integers  # (tiles,) the taps in use
    lags: Integers  # (lags,)
    profile: Singles  # (SLOTS + LEAD,) how a room's power is expected to lie over the lags
    prior: Singles  # (lags,) the profile, from where the direct sound is
    slots: Integers  # (lags,) where each lag now lies in `history`
    silent_hops: Integers  # (2,) since each part last sounded
    hops: Integers  # (1,)


def create(bins: int) -> Path:
    """`bins` is a multiple of LANES."""
    tiles, lags = bins // LANES, len(LAGS)
    ends, counts = np.transpose(TAPS_BELOW)
    after = np.arange(SLOTS + LEAD) - LEAD
    late = (1 - SLOW_SHARE) * QUICK_DECAY**after + SLOW_SHARE * SLOW_DECAY**after
    return Path(
        history=aligned_zeros((2, tiles, SLOTS, ROW), np.float32),
        taps=aligned_zeros((2, tiles, lags, ROW), np.float32),
        doubt=aligned_zeros((2, tiles, lags, LANES), np.float32),
        counts=counts[np.searchsorted(ends, LANES * np.arange(tiles), "right")],
        lags=LAGS.copy(),
        profile=np.where(after < 0, EARLY_PRIOR ** np.abs(after), late).astype(np.float32),
        prior=np.zeros(lags, np.float32),
        slots=np.zeros(lags, np.int64),
        silent_hops=np.full(2, SLOTS),
        hops=np.zeros(1, np.int64),
    )


@kernel
def restart(state: Path, lead: int, level: Singles) -> None:
    """Forget the room. Its direct sound is expected at tap `lead`, with a power of `level`."""
    state.taps[:] = 0.0
    for i in range(len(state.lags)):
        spacing = state.lags[i] - state.lags[i - 1] if i else 1
        state.prior[i] = spacing * state.profile[state.lags[i] + LEAD - lead]
    for part in range(2):
        for tile in range(len(state.counts)):
            for i in range(len(state.lags)):
                doubt = everywhere(state.prior[i]) * load(level, tile * LANES)
                store(state.doubt[part, tile], i * LANES, doubt)


@kernel
def advance(state: Path) -> None:
    """Begin a hop. Both parts are then to be given to `remember`."""
    state.hops[0] += 1
    for i in range(len(state.slots)):
        state.slots[i] = (state.hops[0] - state.lags[i]) % SLOTS


@kernel
def remember(state: Path, part: int, frame: Frame, sounds: bool) -> None:
    """Unless it `sounds`, the frame is taken to be zero."""
    if not sounds and state.silent_hops[part] >= SLOTS:
        return
    state.silent_hops[part] = 0 if sounds else state.silent_hops[part] + 1
    zero, now = everywhere(0.0), state.slots[0]
    for tile in range(len(state.counts)):
        real, imag = load(frame.real, tile * LANES), load(frame.imag, tile * LANES)
        put(state.history[part, tile], now, real if sounds else zero, imag if sounds else zero)


@kernel
def sounding(state: Path, part: int) -> bool:
    return bool(state.silent_hops[part] < SLOTS)


@kernel
def predict(state: Path, echo: Frame, unsure: Singles) -> None:
    """echo = sum(w[i] x[n - lag i]),  unsure = sum(P[i] |x[n - lag i]|^2),  over both parts"""
    slots = state.slots
    for tile in range(len(state.counts)):
        real = imag = variance = everywhere(0.0)
        for part in range(2):
            if not sounding(state, part):
                continue
            history, taps = state.history[part, tile], state.taps[part, tile]
            doubt = state.doubt[part, tile]
            for i in range(state.counts[tile]):
                (w_re, w_im), (x_re, x_im) = get(taps, i), get(history, slots[i])
                real += w_re * x_re - w_im * x_im
                imag += w_re * x_im + w_im * x_re
                variance += load(doubt, i * LANES) * (x_re * x_re + x_im * x_im)
        store(echo.real, tile * LANES, real)
        store(echo.imag, tile * LANES, imag)
        store(unsure, tile * LANES, variance)


@kernel
def learn(state: Path, error: Frame, weight: Singles, drift: Singles, unrest: Singles) -> None:
    """One Kalman step. `weight` is 1 over the error's expected power; all but the taps are (bins,).

    w += weight P conj(x) error
    P += drift (|w|^2 - P) + unrest prior - SHRINK weight P^2 |x|^2
    """
    slots, shrink, least = state.slots, everywhere(SHRINK), everywhere(_LEAST_DOUBT)
    for part in range(2):
        if not sounding(state, part):
            continue
        for tile in range(len(state.counts)):
            history, taps = state.history[part, tile], state.taps[part, tile]
            doubt, first = state.doubt[part, tile], tile * LANES
            e_re, e_im = load(error.real, first), load(error.imag, first)
            scale, rate, added = load(weight, first), load(drift, first), load(unrest, first)
            for i in range(state.counts[tile]):
                (w_re, w_im), (x_re, x_im) = get(taps, i), get(history, slots[i])
                p = load(doubt, i * LANES)
                k_re, k_im = p * scale * x_re, p * scale * x_im
                w_re, w_im = w_re + k_re * e_re + k_im * e_im, w_im + k_re * e_im - k_im * e_re
                put(taps, i, w_re, w_im)
                p -= shrink * p * (k_re * x_re + k_im * x_im)
                p += rate * (w_re * w_re + w_im * w_im - p) + added * everywhere(state.prior[i])
                store(doubt, i * LANES, p + least)
