"""Several microphones in one room: each group of them goes through one chain, as its inputs."""

import numpy as np

from livederev.dsp.adaptive import chain, grouping
from livederev.dsp.adaptive.chain import AdaptiveMethod, Controls, Settings
from livederev.dsp.jit import Doubles, Integers, Spectra, kernel, without_dispatch
from livederev.dsp.stft import BATCH, TAKEN, Framing
from livederev.dsp.workspace import Ahead, Workspace, give_out, take_in


class ArrayMethod:
    def __init__(
        self,
        rate: int,
        framing: Framing,
        settings: Settings,
        controls: Controls,
        channels: int,
        mix_down: bool,
        ahead: Ahead | None = None,
    ) -> None:
        """With `mix_down`, the first rows of `dry` and `wet` come out as the channels' mean."""
        self.each = [
            AdaptiveMethod(rate, framing, settings, controls, channels) for _ in range(channels)
        ]
        self._mix_down, self._ahead = mix_down, ahead
        self.grouping = grouping.create(rate, framing.fft_size, channels)
        self._spectra = np.zeros((channels * BATCH, framing.bins), np.complex128)
        self._period = BATCH * framing.hop
        self._gather()

    def process(
        self, spaces: list[Workspace], dry: Doubles, wet: Doubles, full_scale: float
    ) -> None:
        # Groups change only between periods, so that how the stream is cut changes nothing.
        room = self._period - int(spaces[0].rings.counts[TAKEN]) % self._period
        if dry.shape[1] > room:
            self.process(spaces, dry[:, :room], wet[:, :room], full_scale)
            dry, wet = dry[:, room:], wet[:, room:]
        teaches = []
        for channel, space in enumerate(spaces):
            count = _take_in(space, dry[channel], full_scale, self._spectra, channel)
            if self._ahead:  # now, as the next channel takes over the space's frames
                own = self._spectra[channel * BATCH :]
                teaches.append(self._ahead.process(channel, space, own, count))
        if _observe(self.grouping, self._spectra, count):
            self._gather()
        for method in self._busy:
            if self._ahead:  # the first member speaks for its group
                method.members.teaches[:] = teaches[method.members.channels[0]]
            method.process_spectra(self._spectra, count)
        if self._mix_down:
            _mean_spectra(self._spectra, count)
        for channel, space in enumerate(spaces):
            frames = 0 if self._mix_down and channel else count  # of the rest, only `dry` is wanted
            _give_out(space, frames, dry[channel], wet[channel], self._spectra, channel)
            if self._mix_down and channel:
                _add_to_mean(dry[0], dry[channel], channel)

    def _gather(self) -> None:
        groups, scales = self.grouping.groups, self.grouping.scales
        self._busy = [
            method
            for group, method in enumerate(self.each)
            if _gather(method.members, groups, scales, group)
        ]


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
    share = 1 / channels
    for i in range(count):
        first = spectra[i]
        for channel in range(1, channels):
            other = spectra[channel * BATCH + i]
            for k in range(len(first)):
                first[k] += other[k]
        for k in range(len(first)):
            first[k] = complex(share * first[k].real, share * first[k].imag)


@kernel
def add_to_mean(mean: Doubles, samples: Doubles, before: int) -> None:
    """`mean` is that of `before` channels, and becomes that of one more."""
    for t in range(len(mean)):
        mean[t] += (samples[t] - mean[t]) / (before + 1)


@kernel
def take_in_channel(
    space: Workspace, dry: Doubles, full_scale: float, spectra: Spectra, channel: int
) -> int:
    return take_in(_within(space, spectra, channel), dry, full_scale)


@kernel
def give_out_channel(
    space: Workspace, count: int, dry: Doubles, wet: Doubles, spectra: Spectra, channel: int
) -> None:
    give_out(_within(space, spectra, channel), count, dry, wet)


@kernel
def _within(space: Workspace, spectra: Spectra, channel: int) -> Workspace:
    """With that channel's rows of `spectra` in place of its own."""
    rows = spectra[channel * BATCH : (channel + 1) * BATCH]
    return Workspace(space.rings, space.plan, space.frames, rows, space.results)


_take_in, _give_out = without_dispatch(take_in_channel), without_dispatch(give_out_channel)
_mean_spectra, _add_to_mean = without_dispatch(mean_spectra), without_dispatch(add_to_mean)
_observe, _gather = without_dispatch(grouping.observe), without_dispatch(gather)
