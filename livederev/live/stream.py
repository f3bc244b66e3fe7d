"""The live stream as Python programs use it."""

import logging
import math
from dataclasses import dataclass
from typing import Self

from livederev.config.settings import Config, config_or_default
from livederev.live.routes.choice import between
from livederev.live.routes.route import Request
from livederev.live.supervisor import Supervisor
from livederev.processor import Dereverberator

_log = logging.getLogger("livederev")
_SILENT_POWER = 1e-12  # where the meters stop: -120 dB


@dataclass(frozen=True)
class Status:
    input_db: float  # RMS, relative to full scale
    output_db: float
    removed_db: float
    delay_ms: float  # the algorithm's, the margin, and what the microphone reports of its own
    load: float  # the share of real time that processing takes
    dropouts: int
    trouble: str | None  # why there is no sound just now
    margin_ms: float = 0.0  # how late a block may be before it is missed
    realtime: bool = False  # whether the audio threads have real-time priority
    # With cancel_echo. The figures are None while no echo is heard.
    echo_removed_db: float | None = None
    echo_delay_ms: float | None = None  # from the loudspeaker's sound to its echo
    echo_trouble: str | None = None  # why none can be cancelled just now


def status_of(supervisor: Supervisor) -> Status:
    capture, streams = supervisor.capture, supervisor.streams
    meters, processor = capture.meters, capture.processor
    devices_delay = meters.input_delay + (streams.playback.delay if streams else 0)
    echo_trouble = supervisor.listener.trouble if supervisor.listener else None
    echo = None if capture.muted or echo_trouble else processor.loudspeaker_echo

    def decibels(power: float) -> float:
        return 10 * math.log10(_SILENT_POWER + (0 if capture.muted else power))

    return Status(
        input_db=decibels(meters.input_power),
        output_db=decibels(meters.output_power),
        removed_db=decibels(meters.mean_input_power) - decibels(meters.mean_output_power),
        delay_ms=1000 * (processor.latency_samples / processor.samplerate + devices_delay),
        load=meters.load,
        dropouts=meters.dropouts,
        trouble=supervisor.trouble,
        margin_ms=1000 * streams.playback.steering.margin if streams else 0,
        realtime=bool(streams and streams.priority.held),
        echo_removed_db=echo[0] if echo else None,
        echo_delay_ms=1000 * echo[1] if echo else None,
        echo_trouble=echo_trouble,
    )


class LiveStream:
    """Plays a microphone, without its room, on a speaker for as long as the `with` block lasts.

    Devices are given by number or part of a name, as `livederev devices` lists them. Stalls and
    unplugged devices are waited out, and noted on the "livederev" logger. Anything else raises
    LivederevError: on entering, from `wait`, or at the latest on leaving.

    `loudspeaker` is an input that carries what a loudspeaker plays, whose echo is then removed. It
    turns `cancel_echo` on, unless there is a `config`, which must then have it.
    """

    def __init__(
        self,
        input_device: str | int | None = None,
        output_device: str | int | None = None,
        *,
        samplerate: int | None = None,
        channels: int | None = None,
        input_channel: int | None = None,
        config: Config | None = None,
        loudspeaker: str | int | None = None,
    ) -> None:
        if config is None and loudspeaker is not None:
            config = Config(cancel_echo=True)
        settings = config_or_default(config)
        request = Request(
            samplerate, channels, input_channel, settings.array, settings.cancel_echo, loudspeaker
        )
        request.require_loudspeaker()
        route = between(input_device, output_device, request, _log.warning)
        self._supervisor = Supervisor(route, settings, _log.warning)
        self._entered = False

    @property
    def processor(self) -> Dereverberator:
        """Set its `strength`, `depth` and `bypass`; leave its methods to the stream."""
        return self._supervisor.capture.processor

    @property
    def status(self) -> Status:
        return status_of(self._supervisor)

    def wait(self, seconds: float | None = None) -> None:
        """Sleep that long, or for ever, but raise as soon as the stream fails."""
        self._supervisor.ended.wait(seconds)
        self._supervisor.raise_failure()

    def __enter__(self) -> Self:
        if self._entered:
            raise ValueError("a LiveStream runs once. Make a new one.")
        self._entered = True
        self._supervisor.__enter__()
        return self

    def __exit__(self, *exception: object) -> None:
        self._supervisor.__exit__(*exception)
