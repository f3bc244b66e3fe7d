"""The paper's Algorithm 1 over a whole clip."""

import dataclasses
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from livederev.config.settings import Config, config_or_default
from livederev.dsp import mix, stft
from livederev.dsp.blocks import SignalPath
from livederev.dsp.finish import Controls
from livederev.dsp.jit import Doubles, announcing_compilation
from livederev.dsp.paper import whole
from livederev.dsp.workspace import Workspace, analyse, synthesise
from livederev.errors import Notify
from livederev.processor import framing_for, penalties_for
from livederev.samples import FULL_SCALE, as_columns, check_rate, describe_replaced

MAX_SAMPLES = 20_000_000
"""Over all channels: 7 minutes of 48 kHz mono, which needs about 1 GB."""


@dataclass(frozen=True)
class Factors:
    """S and the cost are those of the audio scaled to a peak of 1."""

    audio: NDArray[Any]  # the dry estimate, in the input's shape and dtype
    S: Doubles  # (bins, frames) dry power
    H: Doubles  # (bins, taps) the room
    cost: Doubles  # the paper's J after each iteration


def factorize(audio: NDArray[Any], samplerate: int, config: Config | None = None) -> Factors:
    """Run Algorithm 1 on one channel, with the settings in `config.paper`."""
    return factorize_channel(
        audio, samplerate, config, lambda text: warnings.warn(text, RuntimeWarning, stacklevel=4)
    )


def unfit_setting(config: Config) -> str | None:
    """The name of a stage that is on, and is no part of the paper's algorithm."""
    stages = ("deep", "keep_loudness", "cancel_echo")
    return next((name for name in stages if getattr(config, name)), None)


def factorize_channel(
    audio: NDArray[Any], samplerate: int, config: Config | None, notify: Notify
) -> Factors:
    rate = check_rate(samplerate)
    config = config_or_default(config)
    if setting := unfit_setting(config):
        raise ValueError(
            f"{setting} does not work with factorize, which is the paper's offline algorithm "
            f"alone. Turn {setting} off, or use dereverberate."
        )
    # The paper's method, whatever `method` says; and with the whole clip at hand, no delay.
    config = dataclasses.replace(config, method="paper", latency_ms=1000)
    if as_columns(audio).shape[1] != 1:
        raise ValueError("factorize takes one channel. Call it on each, as in audio[:, 0].")
    if len(audio) > MAX_SAMPLES:
        raise ValueError(
            f"the clip has {len(audio)} samples, over the limit of {MAX_SAMPLES}. "
            "Cut it, or stream it with dereverberate and Config(method='paper')."
        )
    framing = framing_for(rate, config)
    padded = np.pad(audio.reshape(-1), (0, framing.latency))[:, None]
    out, full_scale = np.empty_like(padded), FULL_SCALE[audio.dtype]
    unchanged = Controls(0.0, 1.0, False, False, mix.amplitude(config.gain_db))

    with announcing_compilation():
        listener = _Listener(framing.bins, len(padded) // framing.hop)
        path = SignalPath(rate, framing, [listener])
        path.process(padded, out, full_scale, unchanged)  # so `out` is the input, made finite
        if path.replaced_samples:
            notify(describe_replaced(path.replaced_samples))
        Y = listener.power
        peak = max(float(out.max()), -float(out.min())) / full_scale
        Y /= max(peak**2, stft.SILENT_POWER)
        Y += stft.SILENT_POWER

        paper = config.paper
        S, H, cost = whole.run(
            Y, penalties_for(config), paper.taps, paper.max_iterations, paper.tolerance
        )
        gains = np.sqrt(np.divide(S, Y, out=Y), out=Y)
        path = SignalPath(rate, framing, [_Gains(gains)])
        path.process(padded, out, full_scale, unchanged._replace(share=float(config.strength)))
    return Factors(out[framing.latency :].reshape(audio.shape), S, H, cost)


class _Listener:
    """A method that only keeps the power spectrogram."""

    def __init__(self, bins: int, frames: int) -> None:
        self.power = np.zeros((bins, frames))
        self._seen = 0

    def process(self, space: Workspace, dry: Doubles, wet: Doubles, full_scale: float) -> None:
        count = analyse(space, dry, full_scale)
        self.power[:, self._seen : self._seen + count] = np.abs(space.spectra[:count].T) ** 2
        self._seen += count
        synthesise(space, count, dry, wet)


class _Gains:
    """A method that applies gains known beforehand, (bins, frames), and keeps the phase."""

    def __init__(self, gains: Doubles) -> None:
        self._remaining = gains.T

    def process(self, space: Workspace, dry: Doubles, wet: Doubles, full_scale: float) -> None:
        count = analyse(space, dry, full_scale)
        space.spectra[:count] *= self._remaining[:count]
        self._remaining = self._remaining[count:]
        synthesise(space, count, dry, wet)
