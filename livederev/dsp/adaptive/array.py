"""Several microphones in one room: each group of them goes through one chain, as its inputs."""

from livederev.dsp.adaptive import chain, grouping
from livederev.dsp.kernel import Doubles, Integers, Spectra, kernel
from livederev.dsp.packed import Packed
from livederev.dsp.stft import BATCH, TAKEN, Framing, Rings

Array = grouping.Grouping


def create(rate: int, framing: Framing, channels: int) -> Packed[Array]:
    return Packed([grouping.create(rate, framing.fft_size, channels)])


def frames_left(rings: Rings) -> int:
    """The most that the path may take at once.

    Groups change only between periods of BATCH hops, so that how the stream is cut changes nothing.
    """
    period = BATCH * rings.analysis.shape[1]
    return int(period - rings.counts[TAKEN] % period)


@kernel
def regroup(
    microphones: Packed[Array], chains: Packed[chain.Chain], spectra: Spectra, count: int
) -> None:
    """Observe `count` frames of `spectra`, (channels * BATCH, bins), and follow any new groups."""
    state = microphones[0]
    if grouping.observe(state, spectra, count):
        for group in range(len(chains)):
            _gather(chains[group].members, state.groups, state.scales, group)


@kernel
def _gather(members: chain.Members, groups: Integers, scales: Doubles, group: int) -> None:
    """Make a group's channels the members of its chain."""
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


@kernel
def mix_spectra(spectra: Spectra, count: int) -> None:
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
