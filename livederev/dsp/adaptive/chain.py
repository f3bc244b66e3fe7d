"""The default method: predictor, factorization and gain, wired in signal order."""

import math
from typing import NamedTuple

import numpy as np

from livederev.dsp.adaptive import background, bands, factorization, frame, gain, predictor
from livederev.dsp.jit import Doubles, Spectra, kernel, without_dispatch
from livederev.dsp.mix import amplitude
from livederev.dsp.stft import SILENT_POWER, Framing

HOP_MS, OVERLAP = 8, 4
"""A window of 32 ms. The stages' rates and lags are all counted in these hops."""

NOISE_OVER_FLOOR = 1.5  # a minimum lies below the mean


class Settings(NamedTuple):
    predict: bool
    adapt: bool
    iterations: int
    denoise: bool
    max_attenuation_db: float


class State(NamedTuple):
    heard: frame.Frame  # the input
    rest: frame.Frame  # what the predictor leaves of it
    bands: bands.Bands
    heard_background: background.Background
    rest_background: background.Background
    predictor: predictor.Predictor
    factorization: factorization.Factorization
    gain: gain.Gain
    band_power: Doubles
    noise: Doubles


class AdaptiveMethod:
    def __init__(self, rate: int, framing: Framing, settings: Settings) -> None:
        layout = bands.create(rate, framing.fft_size)
        count = len(layout.area)
        self.settings = settings
        self.state = State(
            heard=frame.create(framing.bins),
            rest=frame.create(framing.bins),
            bands=layout,
            # A stream that opens on hum must not take it for speech, nor one that opens on
            # speech take that for noise; unless it was asked to remove noise from the start.
            heard_background=background.create(count, assumed_floor=math.inf),
            rest_background=background.create(count, math.inf if settings.denoise else 0.0),
            predictor=predictor.create(framing.bins if settings.predict else 0),
            factorization=factorization.create(count, SILENT_POWER),
            gain=gain.create(framing.bins, SILENT_POWER),
            band_power=np.zeros(count),
            noise=np.zeros(count),
        )
        self._floor = amplitude(-settings.max_attenuation_db)

    def process(self, frames: Doubles, spectra: Spectra) -> None:
        _process_frames(self.state, self.settings, self._floor, spectra)


@kernel
def process_frames(state: State, settings: Settings, floor: float, spectra: Spectra) -> None:
    """Replace each row of `spectra`, (count, bins), by its drier self."""
    heard, rest, factors, noise = state.heard, state.rest, state.factorization, state.noise
    for i in range(len(spectra)):
        # Pauses, hum and hiss would erase what is known of the room, so only speech teaches.
        frame.load(spectra[i], heard)
        bands.pool(state.bands, heard.power, state.band_power)
        background.track(state.heard_background, state.band_power)
        learning = background.hears_speech(state.heard_background, state.band_power)

        frame.copy(heard, rest)
        if settings.predict:
            predictor.subtract(state.predictor, rest)
            frame.limit_boost(heard, rest, state.predictor.work)
            bands.pool(state.bands, rest.power, state.band_power)

        background.track(state.rest_background, state.band_power)
        for b in range(len(noise)):
            noise[b] = NOISE_OVER_FLOOR * state.rest_background.floor[b]
        factorization.slide(factors, state.band_power)
        for _ in range(settings.iterations):
            factorization.model(factors, noise)
            factorization.update_speech(factors)
        if learning and settings.adapt:
            factorization.model(factors, noise)
            factorization.update_room(factors)

        bands.spread(state.bands, factors.height, state.gain.height)
        bands.spread(state.bands, factors.ratio, state.gain.ratio)
        bands.spread(state.bands, noise, state.gain.noise)
        gain.estimate(state.gain, rest.power, settings.denoise)
        gain.shape(state.gain)
        frame.store(heard, rest, state.gain.gain, floor, spectra[i])

        if learning and settings.predict:
            drift = predictor.weigh_evidence(state.predictor, heard)
            predictor.update_taps(state.predictor, state.gain.gain, drift)


_process_frames = without_dispatch(process_frames)
