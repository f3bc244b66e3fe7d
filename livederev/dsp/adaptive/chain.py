"""The default method: predictor, factorization, gain and depth, wired in signal order."""

import math
from dataclasses import dataclass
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
from livederev.dsp.jit import Doubles, Spectra, kernel, without_dispatch
from livederev.dsp.mix import amplitude
from livederev.dsp.stft import SILENT_POWER, Framing
from livederev.dsp.workspace import Workspace, give_out, take_in

HOP_MS, OVERLAP = 8, 4
"""A window of 32 ms. The stages' rates and lags are all counted in these hops."""

NOISE_OVER_FLOOR = 1.5  # a minimum lies below the mean


class Settings(NamedTuple):
    predict: bool
    adapt: bool
    iterations: int
    denoise: bool
    max_attenuation_db: float


@dataclass
class Controls:
    """What may be changed while it runs, from any thread. All channels share one."""

    depth: float


class State(NamedTuple):
    heard: frame.Frame  # the input
    rest: frame.Frame  # what the predictor leaves of it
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


class AdaptiveMethod:
    def __init__(self, rate: int, framing: Framing, settings: Settings, controls: Controls) -> None:
        layout = bands.create(rate, framing.fft_size)
        count = len(layout.area)
        self.settings, self.controls = settings, controls
        self.state = State(
            heard=frame.create(framing.bins),
            rest=frame.create(framing.bins),
            bands=layout,
            # A stream that opens on hum must not take it for speech, nor one that opens on
            # speech take that for noise; unless it was asked to remove noise from the start.
            heard_background=background.create(count, assumed_floor=math.inf),
            rest_background=background.create(count, math.inf if settings.denoise else 0.0),
            held=background.create_held(count),
            predictor=predictor.create(framing.bins if settings.predict else 0),
            presence=presence.create(),
            factorization=factorization.create(count, SILENT_POWER),
            gain=gain.create(framing.bins, SILENT_POWER),
            depth=depth.create(rate, framing.fft_size),
            band_power=np.zeros(count),
            noise=np.zeros(count),
            tail_height=np.zeros(count),
        )
        self._floor = amplitude(-settings.max_attenuation_db)

    def process(self, space: Workspace, dry: Doubles, wet: Doubles, full_scale: float) -> None:
        _process_block(
            self.state, self.settings, self._floor, self.controls.depth, space, dry, wet, full_scale
        )


@kernel
def process_block(
    state: State,
    settings: Settings,
    floor: float,
    wanted_depth: float,
    space: Workspace,
    dry: Doubles,
    wet: Doubles,
    full_scale: float,
) -> None:
    count = take_in(space, dry, full_scale)
    process_frames(state, settings, floor, wanted_depth, space.spectra[:count])
    give_out(space, count, dry, wet)


@kernel
def process_frames(
    state: State, settings: Settings, floor: float, wanted_depth: float, spectra: Spectra
) -> None:
    """Replace each row of `spectra`, (count, bins), by its drier self."""
    heard, rest, power = state.heard, state.rest, state.band_power
    factors, noise = state.factorization, state.noise
    for i in range(len(spectra)):
        # Pauses, hum and hiss would erase what is known of the room, so only speech teaches.
        frame.load(spectra[i], heard)
        bands.pool(state.bands, heard.power, power)
        presence.weigh(state.presence, state.heard_background, power)
        background.track(state.heard_background, power)
        held = background.held_lately(state.held, power)
        learning = not held and background.hears_speech(state.heard_background, power)

        frame.copy(heard, rest)
        gate = 1.0  # without the predictor, only H can tell whether there is a room
        if settings.predict:
            predictor.predict(state.predictor, heard)
            if learning:
                presence.judge(state.presence, state.bands, power, state.predictor.error_power)
            gate = presence.gate(state.presence)
            predictor.subtract(state.predictor, rest, gate)
            frame.limit_boost(heard, rest, state.predictor.work)
            bands.pool(state.bands, rest.power, power)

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
        gain.estimate(state.gain, rest.power, settings.denoise)
        gain.shape(state.gain)

        applied = state.gain.gain
        if wanted_depth < 1:
            if not settings.denoise:  # which asks for the background not to be spared
                bands.spread(state.bands, state.heard_background.floor, state.depth.floor)
            depth.soften(state.depth, applied, rest.power, wanted_depth)
            applied = state.depth.gain
        frame.store(heard, rest, applied, floor, spectra[i])

        # From the full gain, so that the depth changes nothing of what is learned.
        if learning and settings.predict:
            alarm = presence.alarm(state.presence)
            predictor.update_taps(state.predictor, state.gain.gain, alarm, gate == 0)


_process_block = without_dispatch(process_block)
