"""The training loss: compressed spectra at three resolutions, and band levels above 8 kHz."""

import torch
from torch import Tensor
from torch.nn.functional import mse_loss

from training.features import BAND_OF_BIN, vorbis_window

HOP = 160  # the loss is taken at 16 kHz, where nearly all of speech is, for a third of the work
LOSS_BINS = HOP + 1
FIRST_TREBLE_BAND = int(BAND_OF_BIN[LOSS_BINS])

_HOPS = (64, 192, 512)  # 4 ms resolves onsets, and 32 ms the harmonics
_COMPRESSION = 0.3  # of magnitudes, roughly as loudness grows
_POWER_FLOOR = 1e-13  # bounds the compression's gradient. A higher one forgives faint noise.
_COMPLEX_WEIGHT = 0.7
_TREBLE_WEIGHT = 0.4
_BAND_TO_DENSITY = 4 * HOP  # from a bin's power in the network's spectrum to that in `_spectrum`
_WINDOW = torch.from_numpy(vorbis_window(2 * HOP))


def spectral_loss(estimate: Tensor, target: Tensor) -> Tensor:
    """Both are complex (clips, frames, LOSS_BINS), and are compared after synthesis."""
    signals = _synthesise(estimate), _synthesise(target)
    losses = []
    for hop in _HOPS:
        (ours, our_phasor), (wanted, phasor) = (_compress(_spectrum(x, hop)) for x in signals)
        complex_error = 2 * mse_loss(our_phasor, phasor)  # 2: real, imaginary
        losses.append(mse_loss(ours, wanted) + _COMPLEX_WEIGHT * complex_error)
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


def _compress(spectrum: Tensor) -> tuple[Tensor, Tensor]:
    """The compressed magnitude, without and with its phase."""
    power = spectrum.square().sum(0) + _POWER_FLOOR
    magnitude = _magnitude(power)
    return magnitude, spectrum * (magnitude * power.rsqrt())


def _magnitude(power: Tensor) -> Tensor:
    return (power.log() * (_COMPRESSION / 2)).exp()  # quicker than pow
