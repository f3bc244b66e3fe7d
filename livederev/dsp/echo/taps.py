"""The way from the loudspeaker to the microphone: in each bin, a Kalman filter on its taps.

It is the predictor over again, fed with the loudspeaker's past in place of the microphone's. With
the source known, each tap can keep its own variance and do without the rest of the covariance.
"""

from typing import NamedTuple

import numpy as np

from livederev.dsp.adaptive.frame import Frame, measure_power
from livederev.dsp.adaptive.kalman import ROW, get, put
from livederev.dsp.adaptive.smoothing import moving_mean
from livederev.dsp.echo.played import MID, SIDE
from livederev.dsp.jit import Integers, Singles, aligned_zeros, kernel
from livederev.dsp.lanes import LANES, everywhere, load, store

_ONE, _TINY = np.float32(1), np.float32(1e-18)

LEAD = 3  # taps ahead of the direct sound, which overlapping windows smear that far
LAGS = np.array([*range(32), *range(32, 64, 2)])  # hops; every second will do for the faint end
SLOTS = int(LAGS[-1]) + 1
# (bin, taps used below it). Rooms die away sooner at high frequencies, where voices are weak too.
TAPS_BELOW = ((128, 48), (256, 36), (384, 18), (1 << 20, 12))

# What a tap's variance is expected to be, beside the direct sound's. Each is per hop.
EARLY_PRIOR = 0.25
QUICK_DECAY = 0.6
SLOW_DECAY = 0.9
SLOW_SHARE = 0.3

# The near voice is the filter's noise. Its power is taken to be the error's own, smoothed over
# time and with the bins beside it, which is all that holds the taps still while both ends talk.
VARIANCE_RATE = np.float32(0.3)
VARIANCE_SPREAD = np.float32(0.3)
VARIANCE_SCALE = np.float32(1.0)
SHRINK = np.float32(0.5)  # overlapping frames repeat each other's lesson
DRIFT = np.float32(3e-4)  # per hop
IDLE_DRIFT = np.float32(0.3)  # its share where the echo is drowned, and nothing can be learned
# For each unit of alarm: more drift, and a share of the prior, so that empty taps can wake too.
ALARM_DRIFT = np.float32(1e-3)
ALARM_PRIOR = np.float32(1e-4)
RESCALE = 2.0


class Taps(NamedTuple):
    """kalman.py describes a row. A tile is LANES bins."""

    history: Singles  # (2, tiles, SLOTS, row) a ring of the loudspeaker's frames, by MID and SIDE
    taps: Singles  # (2, tiles, lags, row) w
    doubt: Singles  # (2, tiles, lags, LANES) P, each tap's variance
    counts: Integers  # (tiles,) the taps in use
    lags: Integers  # (lags,)
    profile: Singles  # (LEAD + SLOTS,) the prior at each hop, from LEAD before the direct sound
    prior: Singles  # (lags,) each tap's share of `level`
    slots: Integers  # (lags,) where each lag now lies in `history`
    silent_hops: Integers  # (2,) since each part last sounded
    hops: Integers  # (1,)
    level: Singles  # (bins,) the direct sound's prior, a gain of power. The rest are (bins,) too.
    unsure: Singles  # the variance of the prediction
    variance: Singles  # the error's power, smoothed over time
    weight: Singles  # 1 / the power that the error is expected to have
    drift: Singles  # scratch


def create(bins: int) -> Taps:
    """`bins` is a multiple of LANES."""
    tiles, lags = bins // LANES, len(LAGS)
    ends, counts = np.transpose(TAPS_BELOW)
    after = np.arange(LEAD + SLOTS) - LEAD
    late = (1 - SLOW_SHARE) * QUICK_DECAY**after + SLOW_SHARE * SLOW_DECAY**after

    def zeros(*shape: int) -> Singles:
        return aligned_zeros(shape, np.float32)

    return Taps(
        history=zeros(2, tiles, SLOTS, ROW),
        taps=zeros(2, tiles, lags, ROW),
        doubt=zeros(2, tiles, lags, LANES),
        counts=counts[np.searchsorted(ends, LANES * np.arange(tiles), "right")],
        lags=LAGS.copy(),
        profile=np.where(after < 0, EARLY_PRIOR ** np.abs(after), late).astype(np.float32),
        prior=zeros(lags),
        slots=np.zeros(lags, np.int64),
        silent_hops=np.full(2, SLOTS),
        hops=np.zeros(1, np.int64),
        level=zeros(bins),
        unsure=zeros(bins),
        variance=zeros(bins),
        weight=zeros(bins),
        drift=zeros(bins),
    )


@kernel
def restart(state: Taps, lead: int) -> None:
    """w = 0,  P[i] = prior[i] * level,  for a direct sound at tap `lead`. Set `level` first."""
    state.taps[:] = 0.0
    state.variance[:] = 0.0
    for i in range(len(state.lags)):
        spacing = state.lags[i] - state.lags[i - 1] if i else 1
        state.prior[i] = spacing * state.profile[state.lags[i] + LEAD - lead]
    for part in (MID, SIDE):
        for tile in range(len(state.counts)):
            level = load(state.level, tile * LANES)
            for i in range(len(state.lags)):
                store(state.doubt[part, tile], i * LANES, everywhere(state.prior[i]) * level)


@kernel
def rescale(state: Taps, factor: float) -> None:
    """For an echo that is `factor` times as loud, as an amplitude."""
    amplitude, power = everywhere(factor), everywhere(factor**RESCALE)
    for first in range(0, state.taps.size, LANES):
        store(state.taps, first, amplitude * load(state.taps, first))
    for first in range(0, state.doubt.size, LANES):
        store(state.doubt, first, power * load(state.doubt, first))
    for first in range(0, state.level.size, LANES):
        store(state.level, first, power * load(state.level, first))


@kernel
def advance(state: Taps) -> None:
    """Begin a hop. Both parts are then to be given to `remember`."""
    state.hops[0] += 1
    for i in range(len(state.slots)):
        state.slots[i] = (state.hops[0] - state.lags[i]) % SLOTS


@kernel
def remember(state: Taps, part: int, frame: Frame, sounds: bool) -> None:
    """This hop's x. Unless it `sounds`, it is taken to be zero."""
    if not (sounds or sounding(state, part)):
        return
    state.silent_hops[part] = 0 if sounds else state.silent_hops[part] + 1
    zero, now = everywhere(0.0), state.slots[0]
    for tile in range(len(state.counts)):
        real, imag = load(frame.real, tile * LANES), load(frame.imag, tile * LANES)
        put(state.history[part, tile], now, real if sounds else zero, imag if sounds else zero)


@kernel
def sounding(state: Taps, part: int) -> bool:
    """Whether any tap has sound to work on. If not it costs nothing, as SIDE never does in mono."""
    return bool(state.silent_hops[part] < SLOTS)


@kernel
def predict(state: Taps, echo: Frame) -> None:
    """echo = sum(w[i] x[n - lag i]),  unsure = sum(P[i] |x[n - lag i]|^2),  over both parts"""
    slots = state.slots
    for tile in range(len(state.counts)):
        real = imag = unsure = everywhere(0.0)
        for part in range(2):
            if not sounding(state, part):
                continue
            history, taps = state.history[part, tile], state.taps[part, tile]
            doubt = state.doubt[part, tile]
            for i in range(state.counts[tile]):
                (w_re, w_im), (x_re, x_im) = get(taps, i), get(history, slots[i])
                real += w_re * x_re - w_im * x_im
                imag += w_re * x_im + w_im * x_re
                unsure += load(doubt, i * LANES) * (x_re * x_re + x_im * x_im)
        store(echo.real, tile * LANES, real)
        store(echo.imag, tile * LANES, imag)
        store(state.unsure, tile * LANES, unsure)
    measure_power(echo)


@kernel
def subtract(state: Taps, heard: Frame, echo: Frame, volume: np.float32, error: Frame) -> None:
    """error = heard - volume * echo,  and

    variance += VARIANCE_RATE (|error|^2 - variance)
    weight    = 1 / (VARIANCE_SCALE <variance> + volume^2 unsure)

    <.> goes VARIANCE_SPREAD of the way to the mean over three bins.
    """
    variance, weight = state.variance, state.weight
    for first in range(0, len(weight), LANES):
        scale = everywhere(volume)
        store(error.real, first, load(heard.real, first) - scale * load(echo.real, first))
        store(error.imag, first, load(heard.imag, first) - scale * load(echo.imag, first))
    measure_power(error)
    for k in range(len(weight)):
        variance[k] += VARIANCE_RATE * (error.power[k] - variance[k])
    moving_mean(variance, 1, weight)
    for k in range(len(weight)):
        near = variance[k] + VARIANCE_SPREAD * (weight[k] - variance[k])
        weight[k] = _ONE / (VARIANCE_SCALE * near + volume * volume * state.unsure[k] + _TINY)


@kernel
def learn(state: Taps, echo: Frame, error: Frame, volume: np.float32, alarm: np.float32) -> None:
    """One Kalman step, on what `subtract` left. With x scaled by the volume:

    w    += weight P conj(x) error
    P    -= SHRINK weight P^2 |x|^2
    P    += drift (|w|^2 - P) + ALARM_PRIOR alarm prior level
    drift = (DRIFT + ALARM_DRIFT alarm) (1 - (1 - IDLE_DRIFT) / (1 + weight |volume echo|^2))

    So doubt grows toward the tap's own power, and never without bound.
    """
    for k in range(len(state.drift)):
        drowned = _ONE / (_ONE + volume * volume * echo.power[k] * state.weight[k])
        state.drift[k] = (DRIFT + ALARM_DRIFT * alarm) * (_ONE - (_ONE - IDLE_DRIFT) * drowned)
    slots, shrink, tiny = state.slots, everywhere(SHRINK * volume), everywhere(_TINY)
    for part in range(2):
        if not sounding(state, part):
            continue
        for tile in range(len(state.counts)):
            history, taps = state.history[part, tile], state.taps[part, tile]
            doubt, first = state.doubt[part, tile], tile * LANES
            e_re, e_im = load(error.real, first), load(error.imag, first)
            weight, drift = everywhere(volume) * load(state.weight, first), load(state.drift, first)
            woken = everywhere(ALARM_PRIOR * alarm) * load(state.level, first) + tiny
            for i in range(state.counts[tile]):
                (w_re, w_im), (x_re, x_im) = get(taps, i), get(history, slots[i])
                p = load(doubt, i * LANES)
                k_re, k_im = p * weight * x_re, p * weight * x_im
                w_re, w_im = w_re + k_re * e_re + k_im * e_im, w_im + k_re * e_im - k_im * e_re
                put(taps, i, w_re, w_im)
                p -= shrink * p * (k_re * x_re + k_im * x_im)
                p += drift * (w_re * w_re + w_im * w_im - p) + woken * everywhere(state.prior[i])
                store(doubt, i * LANES, p)
