"""The paper's Algorithm 1 over a whole clip."""

import dataclasses
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from livederev.config.settings import Config, config_or_default
from livederev.dsp import mix, stft, workspace
from livederev.dsp.finish import Controls
from livederev.dsp.kernel import Doubles
from livederev.dsp.paper import whole
from livederev.dsp.paper.rules import Penalties
from livederev.engine.call import Call
from livederev.engine.entries import Entry
from livederev.engine.signal_path import PaperMethod, SignalPath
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

    def run_through(entry: Entry, spectrogram: Doubles, controls: Controls) -> SignalPath:
        method = PaperMethod(entry, workspace.for_channels(framing, 1), spectrogram)
        path = SignalPath(rate, framing, method)
        path.process(padded, out, full_scale, controls)
        return path

    Y = np.zeros((framing.bins, len(padded) // framing.hop))
    # This leaves the input in `out`, made finite.
    if replaced := run_through(whole.measure_power, Y, unchanged).replaced_samples:
        notify(describe_replaced(replaced))
    peak = max(float(out.max()), -float(out.min())) / full_scale
    Y /= max(peak**2, stft.SILENT_POWER)
    Y += stft.SILENT_POWER

    paper = config.paper
    S, H, cost = converge(
        Y, penalties_for(config), paper.taps, paper.max_iterations, paper.tolerance
    )
    gains = np.sqrt(np.divide(S, Y, out=Y), out=Y)
    run_through(whole.apply_gains, gains, unchanged._replace(share=float(config.strength)))
    return Factors(out[framing.latency :].reshape(audio.shape), S, H, cost)


def converge(
    Y: Doubles, penalties: Penalties, taps: int, max_iterations: int, tolerance: float
) -> tuple[Doubles, Doubles, Doubles]:
    """Return S (bins, frames), H (bins, taps) and J after each iteration, for Y (bins, frames).

    Stops once |S - S'| <= tolerance * |Y| in the Frobenius norm, S' being the S before.
    """
    state = whole.create(Y, penalties, taps)
    iterate, small_change = Call(whole.iterate, state), tolerance**2 * float(np.vdot(Y, Y))
    costs: list[float] = []
    while len(costs) < max_iterations:
        iterate()
        costs.append(state.totals[0]["cost"])
        if state.totals[0]["change"] <= small_change:
            break
    return state.S[:, taps - 1 :], state.H, np.array(costs)
