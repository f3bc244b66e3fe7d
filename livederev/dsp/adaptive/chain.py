"""The default method: predictor, factorization, gain and depth, wired in signal order."""

import math
from typing import NamedTuple

import numpy as np

from livederev.dsp.adaptive import (
    background,
    bands,
    depth,
    factorization,
    frame,
    gain,
    predictor,
    presence,
)
from livederev.dsp.kernel import Doubles, Integers, Singles, Spectra, kernel
from livederev.dsp.stft import BATCH, SILENT_POWER, Framing

HOP_MS, OVERLAP = 8, 4
"""A window of 32 ms. The stages' rates and lags are all counted in these hops."""

NOISE_OVER_FLOOR = 1.5  # a minimum lies below the mean


class Settings(NamedTuple):
    predict: bool
    adapt: bool
    iterations: int
    floor: float  # the least amplitude that the gain leaves


class Members(NamedTuple):
    """The channels that go through one chain. Without `array` that is a single one, for good."""

    channels: Integers  # (all channels,) of which the first SIZE count
    scales: Doubles  # (all channels,) amplitudes that bring them to one level; 0 for the rest
    counts: Integers  # by SIZE and CHANGE


SIZE, CHANGE = 0, 1
NONE, LEFT, JOINED = 0, 1, 2  # changes that the chain has not yet seen


class State(NamedTuple):
    heard: frame.Frame  # (microphones, bins) the input
    rest: frame.Frame  # what the predictor leaves of it
    power: Singles  # (bins,) the mean over the members, of the one and then of the other
    bands: bands.Bands
    heard_background: background.Background
    rest_background: background.Background
    held: background.Held
    predictor: predictor.Predictor
    presence: presence.Presence
    factorization: factorization.Factorization
    gain: gain.Gain
    depth: depth.Depth
    band_power: Doubles  # (bands,), as are the next two
    noise: Doubles
    tail_height: Doubles


class Chain(NamedTuple):
    state: State
    members: Members


def create(
    rate: int, framing: Framing, settings: Settings, microphones: int = 1, member: int = 0
) -> Chain:
    """It starts with that one `member` of the microphones."""
    members = Members(
        np.full(microphones, member), np.eye(microphones)[member], np.array([1, JOINED])
    )
    layout = bands.create(rate, framing.fft_size)
    count = len(layout.area)
    state = State(
        heard=frame.create(microphones, framing.bins),
        rest=frame.create(microphones, framing.bins),
        power=np.zeros(framing.bins, np.float32),
        bands=layout,
        # A stream that opens on hum must not take it for speech, nor one that opens on
        # speech take that for noise.
        heard_background=background.create(count, assumed_floor=math.inf),
        rest_background=background.create(count, assumed_floor=0.0),
        held=background.create_held(count),
        predictor=predictor.create(framing.bins if settings.predict else 0, microphones),
        presence=presence.create(),
        factorization=factorization.create(count, SILENT_POWER),
        gain=gain.create(framing.bins, SILENT_POWER),
        depth=depth.create(rate, framing.fft_size),
        band_power=np.zeros(count),
        noise=np.zeros(count),
        tail_height=np.zeros(count),
    )
    return Chain(state, members)


@kernel
def process_frames(
    chain: Chain,
    settings: Settings,
    wanted_depth: float,
    denoise: bool,
    spectra: Spectra,
    adapts: Integers,
    count: int,
) -> None:
    """Dereverberate the first `count` frames of each member, in place.

    They get one gain, from the mean of their powers, so that their image holds.
    spectra : (channels * BATCH, bins).
    adapts  : (channels, BATCH), 0 where the room must not adapt. The first member's row counts.
    """
    state, members = chain
    if not members.counts[SIZE]:
        return
    power, factors, noise = state.band_power, state.factorization, state.noise
    microphones = members.channels[: members.counts[SIZE]]
    if members.counts[CHANGE] == JOINED:
        predictor.restart(state.predictor, microphones)
    elif members.counts[CHANGE] == LEFT:
        predictor.rewire(state.predictor, microphones)
    members.counts[CHANGE] = NONE
    if denoise and state.rest_background.hops[0] == 0:  # from the very start, then
        state.rest_background.minima[:] = math.inf
    for i in range(count):
        for m in microphones:
            frame.load(spectra[m * BATCH + i], members.scales[m], frame.pick(state.heard, m))
        frame.mean_power(state.heard, microphones, state.power)

        # Pauses, hum and hiss would erase what is known of the room, so only speech teaches.
        bands.pool(state.bands, state.power, power)
        if settings.predict:
            presence.weigh(state.presence, state.heard_background, power)
        background.track(state.heard_background, power)
        held = background.held_lately(state.held, power)
        heeded = adapts[microphones[0], i] != 0 and not held
        learning = heeded and background.hears_speech(state.heard_background, power)

        for m in microphones:
            frame.copy(frame.pick(state.heard, m), frame.pick(state.rest, m))
        gate = 1.0  # without the predictor, only H can tell whether there is a room
        if settings.predict:
            predictor.predict(state.predictor, state.heard, microphones)
            if learning:
                presence.judge(state.presence, state.bands, power, state.predictor.error_power)
            gate = presence.gate(state.presence)
            for m in microphones:
                rest = frame.pick(state.rest, m)
                predictor.subtract(state.predictor, m, rest, gate)
                frame.limit_boost(frame.pick(state.heard, m), rest, state.predictor.work)
            frame.mean_power(state.rest, microphones, state.power)
            bands.pool(state.bands, state.power, power)

        background.track(state.rest_background, power)
        for b in range(len(noise)):
            noise[b] = NOISE_OVER_FLOOR * state.rest_background.floor[b]
        factorization.slide(factors, power)
        for _ in range(settings.iterations):
            factorization.model(factors, noise)
            factorization.update_speech(factors)
        if learning and settings.adapt and gate > 0:  # H is kept for when its room is back
            factorization.model(factors, noise)
            factorization.update_room(factors)

        for b in range(len(noise)):
            state.tail_height[b] = gate * factors.height[b]
        bands.spread(state.bands, state.tail_height, state.gain.height)
        bands.spread(state.bands, factors.ratio, state.gain.ratio)
        bands.spread(state.bands, noise, state.gain.noise)
        gain.estimate(state.gain, state.power, denoise)
        gain.shape(state.gain)

        applied = state.gain.gain
        reached_depth = depth.fade(state.depth, wanted_depth)
        if reached_depth < 1:
            if not denoise:  # which asks for the background not to be spared
                bands.spread(state.bands, state.heard_background.floor, state.depth.floor)
            depth.soften(state.depth, applied, state.power, reached_depth)
            applied = state.depth.gain
        for m in microphones:
            heard, rest = frame.pick(state.heard, m), frame.pick(state.rest, m)
            spectrum = spectra[m * BATCH + i]
            frame.store(heard, rest, applied, settings.floor, members.scales[m], spectrum)

        # From the full gain, so that the depth changes nothing of what is learned.
        if learning and settings.predict:
            alarm = presence.alarm(state.presence)
            predictor.update_taps(state.predictor, microphones, state.gain.gain, alarm, gate == 0)
