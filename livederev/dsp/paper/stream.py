"""The paper's rules over a sliding window, with S and H carried from hop to hop."""

import math
from typing import NamedTuple

import numpy as np

from livederev.dsp.finish import Controls, Sound
from livederev.dsp.kernel import Doubles, Spectra, kernel
from livederev.dsp.packed import Packed
from livederev.dsp.paper.rules import Penalties, iterate, starting_room
from livederev.dsp.stft import SILENT_POWER, Framing
from livederev.dsp.workspace import Workspace, analyse, synthesise

# The newest frame has had few iterations and no future to lean on, so its gain is held in range.
MIN_GAIN = 0.1
# lambda_s is meant for audio that peaks at 1. A stream knows only its recent peak, and must get
# over one loud bang in this time, but not over a pause.
PEAK_SECONDS = 10.0
_MIN_PEAK = 1e-10


class State(NamedTuple):
    Y: Doubles  # (bins, window), newest last
    S: Doubles  # (bins, taps - 1 + window)
    H: Doubles  # (bins, taps)
    X: Doubles  # (window,)
    work: Doubles
    peak: Doubles  # (1,) the largest recent sample in the windowed frames
    peak_scale: float  # undoes the window's height
    peak_decay: float
    penalties: Penalties
    iterations: int


def create(
    rate: int,
    framing: Framing,
    channels: int,
    penalties: Penalties,
    taps: int,
    window: int,
    iterations: int,
) -> Packed[State]:
    state = State(
        Y=np.full((framing.bins, window), SILENT_POWER),
        S=np.full((framing.bins, taps - 1 + window), SILENT_POWER),
        H=starting_room(framing.bins, taps),
        X=np.zeros(window),
        work=np.zeros((2, max(window, taps))),
        peak=np.full(1, _MIN_PEAK),
        peak_scale=1 / float(framing.analysis.max()),
        peak_decay=math.exp(-framing.hop / rate / PEAK_SECONDS),
        penalties=penalties,
        iterations=iterations,
    )
    return Packed([state] * channels)


@kernel
def process(
    spaces: Packed[Workspace],
    states: Packed[State],
    sound: Packed[Sound],
    _controls: Controls,
    count: int,
    full_scale: float,
) -> None:
    """Fill the first `count` frames of the sound's `wet` from those of its `dry`."""
    for c in range(len(spaces)):
        space, dry, wet = spaces[c], sound[0].dry[c, :count], sound[0].wet[c, :count]
        frames = analyse(space, dry, full_scale)
        process_frames(states[c], space.frames[:frames], space.spectra[:frames])
        synthesise(space, frames, dry, wet)


@kernel
def process_frames(state: State, frames: Doubles, spectra: Spectra) -> None:
    """For each frame and bin: slide, start the new frame at S = Y, iterate, and apply

        gain = clip(sqrt(S / Y), MIN_GAIN, 1)

    frames : (count, fft size) windowed samples.  spectra : (count, bins), changed in place.
    """
    p, lambda_s, lambda_h, adapt = state.penalties
    for i in range(len(spectra)):
        peak = max(state.peak[0] * state.peak_decay, _MIN_PEAK)
        for sample in frames[i]:
            peak = max(peak, abs(sample))
        state.peak[0] = peak
        # Scaling the audio by c scales the misfit by c^4 and the penalty on S by c^2p.
        penalties = Penalties(
            p, lambda_s * (peak * state.peak_scale) ** (4 - 2 * p), lambda_h, adapt
        )
        for k in range(spectra.shape[1]):
            Y, S = state.Y[k], state.S[k]
            power = spectra[i, k].real ** 2 + spectra[i, k].imag ** 2 + SILENT_POWER
            _slide(Y, power)
            _slide(S, power)
            for _ in range(state.iterations):
                iterate(Y, S, state.H[k], penalties, state.X, state.work)
            spectra[i, k] *= min(max(math.sqrt(S[-1] / power), MIN_GAIN), 1.0)


@kernel
def _slide(window: Doubles, newest: float) -> None:
    for n in range(len(window) - 1):
        window[n] = window[n + 1]
    window[-1] = newest
