"""Lists microphones and speakers, and finds the one that a user means."""

import re
from dataclasses import dataclass
from typing import Literal

from livederev.errors import LivederevError
from livederev.live import portaudio
from livederev.live.routes import pactl
from livederev.live.routes.guard import OWNER
from livederev.samples import MAX_ARRAY_CHANNELS

Kind = Literal["microphone", "speaker"]

PLUGIN_MARK = "livederev.plugin"  # a property of the lasting microphone, which is cleaned already


@dataclass(frozen=True)
class Device:
    number: int | None  # None for a monitor or our own device, which only its full name selects
    name: str
    description: str
    rate: int
    channels: int
    default: bool
    positions: tuple[str, ...] = ()  # a sound server's name for each channel
    system: str = ""  # PortAudio's host API
    monitor: bool = False  # of a speaker that is not one of ours

    @property
    def may_be_array(self) -> bool:
        return 1 < self.channels <= MAX_ARRAY_CHANNELS

    def require_input(self, number: int) -> None:
        """`number` is counted from 1."""
        if number > self.channels:
            raise LivederevError(
                f"{self} has no input {number}. Choose an input channel from 1 to {self.channels}."
            )

    def __str__(self) -> str:
        return self.name if self.description == self.name else f"{self.description} ({self.name})"


def uses_server() -> bool:
    """Whether devices are a sound server's. Also makes sure that PortAudio is there."""
    found = pactl.available()  # first, as PortAudio would hang on a frozen server
    portaudio.load()
    return found


def of_server(kind: Kind) -> list[Device]:
    default = pactl.info().get("Default Source" if kind == "microphone" else "Default Sink")
    found: list[Device] = []
    survey = pactl.survey()
    for entry in survey.sources if kind == "microphone" else survey.sinks:
        fields, name = entry.fields, entry.fields["Name"]
        sink = fields.get("Monitor of Sink", "n/a")
        marks = (pactl.find(survey.sinks, "Name", sink) or entry).fields.keys()
        ours = bool(marks & {OWNER, PLUGIN_MARK})
        real, monitor = sink == "n/a" and not ours, sink != "n/a" and not ours
        number = 1 + sum(device.number is not None for device in found) if real else None
        rate = re.search(r"(\d+)Hz", fields["Sample Specification"])
        positions = tuple(fields["Channel Map"].split(","))
        form = (int(rate[1]) if rate else 0, len(positions))
        named = (number, name, fields["Description"])
        found.append(Device(*named, *form, name == default, positions, monitor=monitor))
    return found


def of_portaudio(kind: Kind) -> list[Device]:
    sounddevice = portaudio.load()
    side = "input" if kind == "microphone" else "output"
    systems = sounddevice.query_hostapis()
    return [
        Device(
            number=found["index"],
            # Windows offers each device once for each of its sound systems.
            name=f"{found['name']}, {systems[found['hostapi']]['name']}",
            description=found["name"],
            rate=round(found["default_samplerate"]),
            channels=found[f"max_{side}_channels"],
            default=found["index"] == systems[found["hostapi"]][f"default_{side}_device"],
            system=systems[found["hostapi"]]["name"],
        )
        for found in sounddevice.query_devices()
        if found[f"max_{side}_channels"]
    ]


def matching(devices: list[Device], wanted: str | int | None) -> list[Device]:
    """By number, name or part of a name. With None: the default, or else all real ones."""
    real = [device for device in devices if device.number is not None]
    text = str(wanted).casefold()
    if wanted is None:
        searches = [[device for device in real if device.default], real]
    else:
        searches = [
            [device for device in real if str(device.number) == text],
            [device for device in devices if text == device.name.casefold()],
            [device for device in devices if text == device.description.casefold()],
            [device for device in real if text in str(device).casefold() and not text.isdigit()],
            [device for device in real if device.default and text in ("default", "pulse")],
        ]
    return next((found for found in searches if found), [])


def choose(devices: list[Device], wanted: str | int | None, kind: Kind, option: str) -> Device:
    """The one device that matches. Otherwise the error lists what to give `option`."""
    real = [device for device in devices if device.number is not None]
    matches = matching(devices, wanted)
    if len(matches) == 1:
        return matches[0]
    if not real:
        raise LivederevError(f"no {kind} was found. Plug one in, or check the sound settings.")
    raise _no_choice(wanted, matches, real, kind, option)


def choose_loudspeaker(inputs: list[Device], wanted: str | int) -> Device:
    """The one of a server's inputs that matches. Here part of a name also finds a monitor."""
    offered = [device for device in inputs if device.monitor or device.number is not None]
    text = str(wanted).casefold()
    exact = [
        d for d in offered if text in (str(d.number), d.name.casefold(), d.description.casefold())
    ]
    matches = exact or [d for d in offered if text in str(d).casefold() and not text.isdigit()]
    if len(matches) == 1:
        return matches[0]
    raise _no_choice(wanted, matches, offered, "input", "--loudspeaker")


def own_output(played: Device, speaker: Device) -> LivederevError:
    return LivederevError(
        f"{played} carries livederev's own output on {speaker}, so the voice itself would be "
        "cancelled. Give --output-device another device than the loudspeaker."
    )


def _no_choice(
    wanted: str | int | None, matches: list[Device], offered: list[Device], kind: str, option: str
) -> LivederevError:
    if wanted is None:
        cause = f"the default {kind} is not a real one"
    else:
        cause = f"{wanted!r} matches {'several' if matches else 'none'} of the {kind}s"
    listed = (str(d) if d.number is None else f"{d.number}: {d}" for d in matches or offered)
    return LivederevError(f"{cause}. Give {option} one of these: {'; '.join(listed)}")
