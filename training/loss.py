"""The losses: compressed and whitened spectra at three resolutions, and levels above 8 kHz."""

import torch
from torch import Tensor
from torch.nn.functional import avg_pool1d, l1_loss, mse_loss

from training.features import BAND_OF_BIN, vorbis_window

HOP = 160  # the loss is taken at 16 kHz, where nearly all of speech is, for a third of the work
LOSS_BINS = HOP + 1
FIRST_TREBLE_BAND = int(BAND_OF_BIN[LOSS_BINS])

_NYQUIST_HZ = 8000
_HOPS = (32, 128, 384)  # 2 ms resolves the pitch pulses, and 24 ms the harmonics
_COMPRESSION = 0.3  # of magnitudes, roughly as loudness grows
_POWER_FLOOR = 1e-13  # bounds the compression's gradient. A higher one forgives faint noise.
_COMPLEX_WEIGHT = 0.7
_ABSOLUTE_WEIGHT, _SQUARED_WEIGHT = 0.08, 0.02  # of the whitened magnitudes
_WHITENING_HZ = 250  # each way. That is wide enough to keep the harmonics.
_WHITENING_RANGE, _WHITENING_FLOOR = 1e-3, 1e-7  # so that no empty band or pause is magnified
_TREBLE_WEIGHT = 0.4
_BAND_TO_DENSITY = 4 * HOP  # from a bin's power in the network's spectrum to that in `_spectrum`
_WINDOW = torch.from_numpy(vorbis_window(2 * HOP))


def spectral_loss(estimate: Tensor, target: Tensor) -> Tensor:
    """Both are complex (clips, frames, LOSS_BINS), and are compared after synthesis."""
    signals = _synthesise(estimate), _synthesise(target)
    losses = []
    for hop in _HOPS:
        spectra = [_spectrum(x, hop) for x in signals]
        powers = [x.square().sum(0) + _POWER_FLOOR for x in spectra]
        (ours, our_phasor), (wanted, phasor) = map(_compress, spectra, powers)
        complex_error = 2 * mse_loss(our_phasor, phasor)  # 2: real, imaginary
        compressed_error = mse_loss(ours, wanted) + _COMPLEX_WEIGHT * complex_error
        losses.append(compressed_error + _whitened_error(*powers))
    return torch.stack(losses).mean()


def treble_loss(estimate: Tensor, target: Tensor) -> Tensor:
    """Both are band powers, (clips, frames, bands from FIRST_TREBLE_BAND on)."""
    ours, wanted = (_magnitude(_BAND_TO_DENSITY * x + _POWER_FLOOR) for x in (estimate, target))
    return _TREBLE_WEIGHT * mse_loss(ours, wanted)


def _synthesise(spectrum: Tensor) -> Tensor:
    frames: Tensor = torch.fft.irfft(spectrum, norm="forward") * _WINDOW
    return (frames[:, :-1, HOP:] + frames[:, 1:, :HOP]).flatten(1)


def _spectrum(audio: Tensor, hop: int) -> Tensor:
    """(2, clips, frames, bins): real and imaginary. White noise keeps its power at every hop."""
    hops = audio[:, : audio.shape[1] // hop * hop].unflatten(1, (-1, hop))
    window = torch.hann_window(2 * hop)
    frames = torch.cat([hops[:, :-1], hops[:, 1:]], dim=2) * (window / window.square().sum().sqrt())
    return torch.view_as_real(torch.fft.rfft(frames)).movedim(3, 0).contiguous()


def _whitened_error(estimate: Tensor, target: Tensor) -> Tensor:
    """The error of magnitudes, each divided by its own signal's long-term spectrum.

    Where the network is unsure, a plain error rewards a quiet, dull average. This one does not.
    Both arguments are powers, (clips, frames, bins).
    """
    reach = round(_WHITENING_HZ / _NYQUIST_HZ * (target.shape[2] - 1))
    floor = _WHITENING_RANGE * target.mean((1, 2), keepdim=True) + _WHITENING_FLOOR

    def whiten(power: Tensor) -> Tensor:
        mean = power.mean(1, keepdim=True)
        smoothed = avg_pool1d(mean, 2 * reach + 1, 1, reach, count_include_pad=False)
        return (power / (smoothed + floor)).sqrt()

    ours, wanted = whiten(estimate), whiten(target)
    return _ABSOLUTE_WEIGHT * l1_loss(ours, wanted) + _SQUARED_WEIGHT * mse_loss(ours, wanted)


def _compress(spectrum: Tensor, power: Tensor) -> tuple[Tensor, Tensor]:
    """The compressed magnitude, without and with its phase."""
    magnitude = _magnitude(power)
    return magnitude, spectrum * (magnitude * power.rsqrt())


def _magnitude(power: Tensor) -> Tensor:
    return (power.log() * (_COMPRESSION / 2)).exp()  # quicker than pow
