"""One call's audio, whichever framework carries it."""

import asyncio
import dataclasses
import logging
import time

from livederev.config.settings import Config, config_or_default
from livederev.integrations.playout import MicrophoneClock, Pcm, Playout
from livederev.processor import Dereverberator

_DEPTH = 0.5  # the best ahead of a speech recogniser: see docs/figures.md
_WARN_AFTER_SECONDS = 10  # by when a program has long connected the far end, if it ever does

_log = logging.getLogger("livederev")


class Call:
    """Thread: the event loop's. The integration builds each `processor`, off that loop."""

    def __init__(self, config: Config | None, how_to_connect: str) -> None:
        self.config = Config(depth=_DEPTH) if config is None else config_or_default(config)
        self.processor: Dereverberator | None = None
        self.clock = MicrophoneClock(_loop_time)
        self.playout = Playout(self.clock)
        self._how_to_connect = how_to_connect
        self._seconds_to_warning = _WARN_AFTER_SECONDS if self.config.cancel_echo else 0.0

    def connect_far_end(self) -> None:
        self.config = dataclasses.replace(self.config, cancel_echo=True)
        self._seconds_to_warning = 0.0

    def use(self, processor: Dereverberator | None) -> None:
        self.processor = processor
        self.clock.restart()

    def close(self) -> None:
        self.use(None)
        self.playout = Playout(self.clock)

    def clean(self, microphone: Pcm) -> Pcm:
        """Audio that has just arrived. With no `processor` it comes back as it is."""
        if (processor := self.processor) is None or not len(microphone):
            return microphone
        seconds = len(microphone) / processor.samplerate
        follows_on = self.clock.advance(seconds)
        if not follows_on:
            processor.stop_playing()
        if processor.config.cancel_echo:
            for samples, rate in self.playout.due(seconds, follows_on):
                processor.play(samples, rate)
        if self._seconds_to_warning > 0:
            self._seconds_to_warning -= seconds
            if self._seconds_to_warning <= 0:
                _log.warning(
                    "cancel_echo is on, but the agent's speech is not connected, so no echo is "
                    "removed. %s",
                    self._how_to_connect,
                )
        return processor.process(microphone)


def running_loop() -> asyncio.AbstractEventLoop | None:
    try:
        return asyncio.get_running_loop()
    except RuntimeError:
        return None


def _loop_time() -> float:
    loop = running_loop()
    return loop.time() if loop else time.monotonic()
