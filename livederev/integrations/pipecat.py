"""Dereverberation and echo cancellation as a pair of pipecat's audio filters."""

import asyncio

import numpy as np

from livederev.config.settings import Config
from livederev.integrations.call import Call
from livederev.integrations.playout import Pcm
from livederev.processor import Dereverberator
from livederev.samples import check_channels, check_rate

try:
    from pipecat.audio.filters.base_audio_filter import BaseAudioFilter
    from pipecat.frames.frames import FilterControlFrame, FilterEnableFrame
except ImportError as error:
    raise ImportError(
        f"livederev.integrations.pipecat needs pipecat-ai, which cannot be imported: {error}. "
        'Install livederev with its extra, as in pip install ".[pipecat]".'
    ) from error

__all__ = ["LivederevFilter"]

_SLICE_SECONDS = 0.1  # of audio between two turns of the event loop


class LivederevFilter(BaseAudioFilter):
    """Cleans one call's microphone.

        cleaner = LivederevFilter()
        TransportParams(audio_in_filter=cleaner, audio_out_filter=cleaner.loudspeaker)

    pipecat tells a filter no channel count. So if the transport is not mono, repeat its
    `audio_in_channels` and `audio_out_channels` here.
    """

    def __init__(
        self,
        config: Config | None = None,
        *,
        audio_in_channels: int = 1,
        audio_out_channels: int = 1,
    ) -> None:
        self._call = Call(config, "Pass audio_out_filter=cleaner.loudspeaker to TransportParams.")
        self._channels, self._enabled = check_channels(audio_in_channels), True
        self._rate: int | None = None
        self._loudspeaker = _Loudspeaker(self, check_channels(audio_out_channels))

    @property
    def loudspeaker(self) -> BaseAudioFilter:
        """The `audio_out_filter`. It changes nothing, and turns `cancel_echo` on."""
        return self._loudspeaker

    @property
    def processor(self) -> Dereverberator | None:
        """For its readings. None unless started."""
        return self._call.processor

    def stop_playing(self) -> None:
        """For an interruption, if the transport then drops audio that it took far ahead."""
        self._call.playout.stop()

    async def start(self, sample_rate: int) -> None:
        self._rate = check_rate(sample_rate)
        await self._build()

    async def stop(self) -> None:
        self._rate = None
        self._call.close()

    async def process_frame(self, frame: FilterControlFrame) -> None:
        if isinstance(frame, FilterEnableFrame):
            self._enabled = frame.enable

    async def filter(self, audio: bytes) -> bytes:
        if self._rate is None:
            raise RuntimeError("the filter is not started. Await start(sample_rate) first.")
        samples, step = _as_pcm(audio, self._channels), round(_SLICE_SECONDS * self._rate)
        # Also while disabled, so that the echo is known when it is enabled again.
        parts = []
        for start in range(0, len(samples), step):
            parts.append(self._call.clean(samples[start : start + step]).tobytes())
            await asyncio.sleep(0)  # or a backlog of frames would hold the loop
        return b"".join(parts) if self._enabled else audio

    async def _build(self) -> None:
        self._call.use(None)
        # Both transports are set up at once, so the config may change during a build.
        while self._rate and not self._call.processor:
            rate, config = self._rate, self._call.config
            built = await asyncio.to_thread(Dereverberator, rate, self._channels, config)
            if (rate, config) == (self._rate, self._call.config) and not self._call.processor:
                self._call.use(built)


class _Loudspeaker(BaseAudioFilter):
    def __init__(self, microphone: LivederevFilter, channels: int) -> None:
        self._microphone, self._call, self._channels = microphone, microphone._call, channels
        self._rate: int | None = None

    async def start(self, sample_rate: int) -> None:
        self._rate, config = check_rate(sample_rate), self._call.config
        self._call.connect_far_end()
        if not config.cancel_echo:
            await self._microphone._build()

    async def stop(self) -> None:
        self._rate = None

    async def process_frame(self, frame: FilterControlFrame) -> None:
        # A frame pushed from within the pipeline reaches only the output transport.
        await self._microphone.process_frame(frame)

    async def filter(self, audio: bytes) -> bytes:
        if self._rate is None:
            raise RuntimeError("the loudspeaker is not started. Await start(sample_rate) first.")
        self._call.playout.send(_as_pcm(bytes(audio), self._channels), self._rate)
        return audio


def _as_pcm(audio: bytes, channels: int) -> Pcm:
    if len(audio) % (2 * channels):
        raise ValueError(
            f"{len(audio)} bytes are not whole frames of {channels}-channel 16-bit PCM. Give "
            "LivederevFilter the transport's audio_in_channels and audio_out_channels."
        )
    return np.frombuffer(audio, np.int16).reshape(-1, channels)
