"""`livederev live` and `livederev virtual-mic`."""

import contextlib
import dataclasses
import gc
import math
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import click

from livederev.cli import panel
from livederev.cli.messages import say, without_library_noise
from livederev.config.settings import Config
from livederev.files.writing.outputs import check_recording, open_recording
from livederev.live.flow.capture import Capture
from livederev.live.flow.tap import Tap
from livederev.live.routes.choice import between
from livederev.live.routes.route import Request, Route
from livederev.live.routes.virtual_devices import check_name
from livederev.live.routes.virtual_mic import VirtualMicRoute
from livederev.live.stream import status_of
from livederev.live.supervisor import Supervisor
from livederev.processor import depth_for
from livederev.samples import describe_replaced

_RECORDING_BUFFER_SECONDS = 10  # how long the disk may stall
# The callback gives up the GIL several times a block, and by default may wait 5 ms to get it back.
_SWITCH_SECONDS = 0.0002


def monitor(
    input_device: str | None,
    output_device: str | None,
    loudspeaker: str | None,
    rate: int | None,
    channels: int | None,
    input_channel: int | None,
    duration: float | None,
    record: Path | None,
    overwrite: bool,
    config: Config,
) -> None:
    try:
        request = Request(
            rate, channels, input_channel, config.array, config.cancel_echo, loudspeaker
        )
        request.require_loudspeaker()
    except ValueError as error:
        raise click.UsageError(str(error)) from None
    if record:
        check_recording(record, overwrite)
    with without_library_noise():
        route = between(input_device, output_device, request, say)
        if config.cancel_echo:
            say("the output's own echo is not cancelled: played aloud, it may howl.")
        else:
            say("use headphones: a loudspeaker feeds back into the microphone, and may howl.")
        rate = route.wiring.input.rate
        greeting = f"playing {route.microphone} on {route.speaker} at {rate} Hz."
        _run(route, config, greeting, duration, record)


def virtual_mic(
    source: str | None,
    loudspeaker: str | None,
    channels: int | None,
    input_channel: int | None,
    name: str,
    duration: float | None,
    config: Config,
) -> None:
    if channels is not None and not config.array:
        raise click.UsageError("--channels tells how many microphones --array uses. Add --array.")
    try:
        check_name(name)
        request = Request(
            None, channels, input_channel, config.array, config.cancel_echo, loudspeaker
        )
    except ValueError as error:
        raise click.UsageError(str(error)) from None
    with without_library_noise():
        route = VirtualMicRoute(source, name, request, say)
        could_use_array = config.method == "adaptive" and config.predictor.enabled
        if route.device.may_be_array and could_use_array and not (config.array or input_channel):
            say(
                f"{route.microphone} has {route.device.channels} channels. If they are "
                "microphones in one room, --array takes more of the room out."
            )
        greeting = (
            f"cleaning {route.microphone}. In your call, choose the microphone {route.speaker}."
        )
        if config.method == "adaptive":  # the call app has a denoiser of its own
            config = dataclasses.replace(config, depth=depth_for(config, denoiser_follows=True))
        _run(route, config, greeting, duration, None)


def _run(
    route: Route, config: Config, greeting: str, duration: float | None, record: Path | None
) -> None:
    supervisor = Supervisor(route, config, say, companions={threading.get_native_id()})
    capture = supervisor.capture
    processor = capture.processor
    sys.setswitchinterval(_SWITCH_SECONDS)
    gc.collect()
    gc.freeze()  # a full collection of all that is imported would hold the GIL for many blocks
    title = f"{route.microphone} → {route.speaker}"

    with contextlib.ExitStack() as stack:
        stack.enter_context(supervisor)
        asked_to_stop = _stop_signals()
        save = stack.enter_context(_recording(record, capture))
        if supervisor.listener and not supervisor.listener.trouble:
            say(supervisor.listener.notice)
        say(f"{greeting} Ctrl-C stops.")
        show, pause = stack.enter_context(panel.display(title, processor))
        started = time.monotonic()
        end = started + (duration or math.inf)
        while show(status_of(supervisor)) and not asked_to_stop and time.monotonic() < end:
            if supervisor.ended.wait(min(pause, end - time.monotonic())):
                break
            save()
        summary = (
            f"ran {time.monotonic() - started:.1f} s: {panel.describe(status_of(supervisor))}."
        )
    if processor.replaced_samples:
        say(describe_replaced(processor.replaced_samples))
    say(summary)


def _stop_signals() -> list[int]:
    """From here on a signal is only noted, so that a second Ctrl-C cannot cut the tidying short."""
    received: list[int] = []
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and not (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):
            signal.signal(number, lambda number, _: received.append(number))
    return received


@contextlib.contextmanager
def _recording(path: Path | None, capture: Capture) -> Iterator[Callable[[], None]]:
    """Yield a function that writes what the callback has produced since it was last called."""
    if path is None:
        yield lambda: None
        return
    rate, channels = capture.processor.samplerate, capture.processor.out_channels
    with open_recording(path, rate, channels, say) as write:
        tap = capture.tap = Tap(_RECORDING_BUFFER_SECONDS * rate, channels)

        def save() -> None:
            write(tap.read().astype(float))

        yield save
        save()
    if tap.lost_frames:
        say(f"{path} lacks {tap.lost_frames / rate:.1f} s, as the disk could not keep up.")
