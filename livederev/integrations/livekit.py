"""Dereverberation and echo cancellation as a frame processor of LiveKit Agents."""

from concurrent import futures
from typing import Any

import numpy as np

from livederev.config.settings import Config
from livederev.integrations.call import Call, running_loop
from livederev.integrations.playout import Pcm
from livederev.processor import Dereverberator
from livederev.samples import check_rate

try:
    from livekit import rtc
    from livekit.agents import AgentSession
    from livekit.agents.voice import io, room_io
except ImportError as error:
    raise ImportError(
        f"livederev.integrations.livekit needs livekit-agents, which cannot be imported: {error}. "
        'Install livederev with its extra, as in pip install ".[livekit]".'
    ) from error

__all__ = ["LivederevProcessor"]

_WAIT_SECONDS = 0.002  # for a build, in each frame. Otherwise a burst would all pass uncleaned
_DROPPED_IN_A_PAUSE_SECONDS = 0.2  # a room's output has that much in its AudioSource's queue

_Form = tuple[int, int, Config]  # the arguments of a Dereverberator
_Build = futures.Future[Dereverberator]


class LivederevProcessor(rtc.FrameProcessor[rtc.AudioFrame]):
    """Cleans one participant's microphone.

        cleaner = LivederevProcessor()
        AudioInputOptions(noise_cancellation=cleaner)
        cleaner.listen_to(session)

    A thread builds the signal path for each new rate. Frames pass unchanged until it is done.
    """

    def __init__(self, config: Config | None = None) -> None:
        self._call = Call(config, "Call cleaner.listen_to(session).")
        self._enabled = True
        self._form: _Form | None = None
        self._builds: dict[_Form, _Build] = {}
        if not running_loop():  # nothing is held up, so a missing model can be raised here
            self._prepare().result()

    @property
    def enabled(self) -> bool:
        return self._enabled

    @enabled.setter
    def enabled(self, value: bool) -> None:
        if value and not self._enabled:
            self._call.clock.restart()  # LiveKit gave us no frames meanwhile
        self._enabled = value

    @property
    def processor(self) -> Dereverberator | None:
        """For its readings. None until frames are being cleaned."""
        return self._call.processor

    def listen_to(self, session: AgentSession[Any]) -> None:
        """Tap the agent's speech, and turn `cancel_echo` on. Call it before `session.start`."""
        if not isinstance(session, AgentSession):
            raise TypeError(f"listen_to takes the AgentSession, not {type(session).__name__}.")
        self._call.connect_far_end()
        self._prepare()

        def tap(_event: object = None) -> None:
            output = head = session.output.audio
            while output and not (isinstance(output, _Tap) and output.call is self._call):
                output = output.next_in_chain
            if head and not output:
                session.output.audio = _Tap(self._call, head)

        tap()
        # `start` makes the output, and may greet before it returns. An avatar replaces it later.
        session.on("speech_created", tap)

    def _process(self, frame: rtc.AudioFrame) -> rtc.AudioFrame:
        if not self._enabled:  # LiveKit does not ask before it gives us pre-connect audio
            return frame
        form = (frame.sample_rate, frame.num_channels, self._call.config)
        if form != self._form:
            self._form = None
            self._call.use(None)
            if not futures.wait([self._build(form)], _WAIT_SECONDS).done:
                return frame
            self._form = form  # first, so that a failure is raised once and not for every frame
            self._call.use(self._builds.pop(form).result())
        cleaned = self._call.clean(_as_pcm(frame))
        shape = (frame.sample_rate, frame.num_channels, frame.samples_per_channel)
        return rtc.AudioFrame(bytearray(cleaned.tobytes()), *shape, userdata=frame.userdata)

    def _close(self) -> None:
        self._form, self._builds = None, {}
        self._call.close()

    def _prepare(self) -> _Build:
        """Build for the likeliest frames. That also loads the engine, and `deep`'s model."""
        default = room_io.AudioInputOptions()
        rate, channels, *_ = self._form or (default.sample_rate, default.num_channels)
        form = (rate, channels, self._call.config)
        self._builds = {known: build for known, build in self._builds.items() if known == form}
        return self._build(form)

    def _build(self, form: _Form) -> _Build:
        if form not in self._builds:
            thread = futures.ThreadPoolExecutor(1, "livederev")
            self._builds[form] = thread.submit(Dereverberator, *form)
            thread.shutdown(wait=not running_loop())
        return self._builds[form]


class _Tap(io.AudioOutput):
    """Passes the agent's speech on, and mirrors what becomes of it."""

    def __init__(self, call: Call, output: io.AudioOutput) -> None:
        super().__init__(
            label="livederev",
            capabilities=io.AudioOutputCapabilities(pause=True),
            next_in_chain=output,
        )
        assert self.next_in_chain  # not always `output`, which the base class may wrap
        self.call, self._next = call, self.next_in_chain
        self._next.on("playback_progressed", self._on_progress)

    @property
    def sample_rate(self) -> int | None:
        return self._next.sample_rate

    async def capture_frame(self, frame: rtc.AudioFrame) -> None:
        await self._next.capture_frame(frame)  # first, as it waits until someone listens
        await super().capture_frame(frame)
        self.call.playout.send(_as_pcm(frame).copy(), check_rate(frame.sample_rate))

    def flush(self) -> None:
        super().flush()
        self._next.flush()

    def clear_buffer(self) -> None:
        self.call.playout.stop()
        self._next.clear_buffer()

    def pause(self) -> None:
        if self.can_pause:
            self.call.playout.pause()
        super().pause()

    def resume(self) -> None:
        self.call.playout.resume()
        super().resume()

    def _on_progress(self, _event: io.PlaybackProgressedEvent) -> None:
        """In a pause, a room's output reports just as it drops its queue."""
        self.call.playout.skip(_DROPPED_IN_A_PAUSE_SECONDS)


def _as_pcm(frame: rtc.AudioFrame) -> Pcm:
    count = frame.samples_per_channel * frame.num_channels
    return np.frombuffer(frame.data, np.int16, count).reshape(-1, frame.num_channels)
