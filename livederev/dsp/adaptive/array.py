"""Several microphones in one room: each group of them goes through one chain, as its inputs."""

from typing import NamedTuple

import numpy as np

from livederev.dsp.adaptive import chain, grouping
from livederev.dsp.jit import Doubles, Integers, Spectra, kernel, without_dispatch
from livederev.dsp.stft import BATCH, TAKEN, Framing
from livederev.dsp.workspace import Ahead, Workspace, give_out, take_in


class Group(NamedTuple):
    state: chain.State
    members: chain.Members


class ArrayMethod:
    def __init__(
        self,
        rate: int,
        framing: Framing,
        settings: chain.Settings,
        denoise: bool,
        channels: int,
        mix_down: bool,
        ahead: Ahead | None = None,
    ) -> None:
        """With `mix_down`, the first rows of `dry` and `wet` come out as the channels' mean."""
        self.each = [
            Group(chain.create(rate, framing, settings, channels), chain.create_members(channels))
            for _ in range(channels)
        ]
        self._settings, self._denoise = settings, denoise
        self._teaches = np.ones((channels, BATCH), np.int64)
        self._mix_down, self._ahead = mix_down, ahead
        self.grouping = grouping.create(rate, framing.fft_size, channels)
        self._spectra = np.zeros((channels * BATCH, framing.bins), np.complex128)
        self._period = BATCH * framing.hop
        self._gather()

    def process(
        self, spaces: list[Workspace], dry: Doubles, wet: Doubles, full_scale: float, depth: float
    ) -> None:
        # Groups change only between periods, so that how the stream is cut changes nothing.
        room = self._period - int(spaces[0].rings.counts[TAKEN]) % self._period
        if dry.shape[1] > room:
            self.process(spaces, dry[:, :room], wet[:, :room], full_scale, depth)
            dry, wet = dry[:, room:], wet[:, room:]
        for channel, space in enumerate(spaces):
            count = _take_in(space, dry[channel], full_scale, self._spectra, channel)
            if self._ahead:  # now, as the next channel takes over the space's frames
                own = self._spectra[channel * BATCH :]
                self._ahead.process(channel, space, own, count, self._teaches[channel])
        if _observe(self.grouping, self._spectra, count):
            self._gather()
        for state, members in self._busy:
            if self._ahead:  # the first member speaks for its group
                members.teaches[:] = self._teaches[members.channels[0]]
            _process(state, members, self._settings, depth, self._denoise, self._spectra, count)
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
            group
            for number, group in enumerate(self.each)
            if _gather(group.members, groups, scales, number)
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
_process = without_dispatch(chain.process_frames)
_observe, _gather = without_dispatch(grouping.observe), without_dispatch(gather)
