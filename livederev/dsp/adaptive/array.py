"""Several microphones in one room: each group of them goes through one chain, as its inputs."""

import numpy as np

from livederev.dsp.adaptive import chain, grouping
from livederev.dsp.adaptive.chain import AdaptiveMethod, Controls, Settings
from livederev.dsp.jit import Doubles, Integers, Spectra, kernel, without_dispatch
from livederev.dsp.stft import BATCH, TAKEN, Framing
from livederev.dsp.workspace import Workspace, give_out, take_in


class ArrayMethod:
    def __init__(
        self,
        rate: int,
        framing: Framing,
        settings: Settings,
        controls: Controls,
        channels: int,
        mix_down: bool,
    ) -> None:
        """With `mix_down`, the first rows of `dry` and `wet` come out as the channels' mean."""
        self.each = [
            AdaptiveMethod(rate, framing, settings, controls, channels) for _ in range(channels)
        ]
        self._mix_down = mix_down
        self.grouping = grouping.create(rate, framing.fft_size, channels)
        self._spectra = np.zeros((channels * BATCH, framing.bins), np.complex128)
        self._period = BATCH * framing.hop

    def process(
        self, spaces: list[Workspace], dry: Doubles, wet: Doubles, full_scale: float
    ) -> None:
        # Groups change only between periods, so that how the stream is cut changes nothing.
        room = self._period - int(spaces[0].rings.counts[TAKEN]) % self._period
        if dry.shape[1] > room:
            self.process(spaces, dry[:, :room], wet[:, :room], full_scale)
            dry, wet = dry[:, room:], wet[:, room:]
        for channel, space in enumerate(spaces):
            count = _take_in(space, dry[channel], full_scale, self._spectra, channel)
        groups = self.grouping
        _observe(groups, self._spectra, count)
        for group, method in enumerate(self.each):
            if _gather(method.members, groups.groups, groups.scales, group):
                method.process_spectra(self._spectra, count)
        if self._mix_down:
            _mean_spectra(self._spectra, count)
        for channel, space in enumerate(spaces):
            frames = (
                0 if self._mix_down and channel else count
            )  # of the others, only `dry` is wanted
            _give_out(space, frames, dry[channel], wet[channel], self._spectra, channel)
        if self._mix_down:
            for channel in range(1, len(dry)):
                dry[0] += dry[channel]
            dry[0] /= len(dry)


@kernel
def gather(members: chain.Members, groups: Integers, scales: Doubles, group: int) -> bool:
    """Make a group's channels the members of its chain. Returns whether there are any."""
    size, newcomer = 0, False
    for channel in range(len(groups)):
        scale = scales[channel] if groups[channel] == group else 0.0
        newcomer |= scale > 0 and scale != members.scales[channel]
        members.scales[channel], members.channels[size] = scale, channel
        size += scale > 0
    if newcomer or size != members.counts[chain.SIZE]:
        change = chain.JOINED if newcomer else chain.LEFT
        members.counts[chain.CHANGE] = max(members.counts[chain.CHANGE], change)
    members.counts[chain.SIZE] = size
    return size > 0


@kernel
def mean_spectra(spectra: Spectra, count: int) -> None:
    """The first channel's frames become the mean of all."""
    channels = len(spectra) // BATCH
    for i in range(count):
        first = spectra[i]
        for channel in range(1, channels):
            other = spectra[channel * BATCH + i]
            for k in range(len(first)):
                first[k] += other[k]
        for k in range(len(first)):
            first[k] = complex(first[k].real / channels, first[k].imag / channels)


@kernel
def take_in_channel(
    space: Workspace, dry: Doubles, full_scale: float, spectra: Spectra, channel: int
) -> int:
    count = take_in(space, dry, full_scale)
    _copy(space.spectra[:count], spectra[channel * BATCH :])
    return count


@kernel
def give_out_channel(
    space: Workspace, count: int, dry: Doubles, wet: Doubles, spectra: Spectra, channel: int
) -> None:
    _copy(spectra[channel * BATCH : channel * BATCH + count], space.spectra)
    give_out(space, count, dry, wet)


@kernel
def _copy(source: Spectra, target: Spectra) -> None:
    for i in range(len(source)):
        for k in range(source.shape[1]):
            target[i, k] = source[i, k]


_take_in, _give_out = without_dispatch(take_in_channel), without_dispatch(give_out_channel)
_mean_spectra = without_dispatch(mean_spectra)
_observe, _gather = without_dispatch(grouping.observe), without_dispatch(gather)
