"""The piece of PipeWire's configuration that makes the plugin a lasting microphone.

Without the canceller it is one filter. With it there are two, which links.lua joins:

    microphone -> livederev.input -> livederev.voice -> livederev.canceller -> livederev
                                     speaker's monitor ===^  (left and right)
"""

import json
from pathlib import Path
from typing import Any, NamedTuple

from livederev.plugin.ports import FAR_END_PORTS, for_microphone

NAME = "livederev"
MARK = (
    "# Written by `livederev plugin install --microphone`; `livederev plugin remove` takes it away."
)
SCRIPT_MARK = MARK.replace("#", "--")
FOLDER = "pipewire/pipewire.conf.d"  # within the user's settings
FILE, SCRIPT_FILE = "60-livederev.conf", "60-livederev.lua"
SCRIPT_RUNNER = "wpexec"  # WirePlumber's

# When a stream's microphone goes, WirePlumber 0.4 gives it the default one, and that may be a
# speaker's monitor. So ours ranks above speakers (up to 1500) and below microphones (from 1600).
_PRIORITY = 1550

_Settings = dict[str, Any]


class Channel(NamedTuple):
    """One input of an interface."""

    number: int  # counted from 1
    positions: tuple[str, ...]  # of all of them, as pactl names them


class Echo(NamedTuple):
    """The echo to cancel."""

    speaker: str | None = None  # its node, or None for whichever is the default


def configuration(
    library: Path | None,
    source: str,
    depth: float,
    properties: dict[str, str],
    channel: Channel | None = None,
    echo: Echo | None = None,
    deep: bool = False,
) -> str:
    """`source` is the real microphone's node. `properties` are added to ours.

    `library` is the LADSPA plugin that suits `echo` and `deep`. With None it is loaded as LV2.
    """
    chosen = for_microphone(cancel_echo=echo is not None, deep=deep)
    if library:
        plugin = {"type": "ladspa", "plugin": str(library), "label": chosen.label}
    else:
        plugin = {"type": "lv2", "plugin": chosen.uri}
    cleaner = plugin | {"name": NAME, "control": {"depth": depth}}
    offered = {"node.name": NAME, "media.class": "Audio/Source", "priority.session": _PRIORITY}
    offered.update(properties)
    sections: _Settings
    if echo:
        # A mixer, as in PipeWire 0.3.65 a lone `copy` gives silence.
        copier = {"type": "builtin", "name": NAME, "label": "mixer"}
        filters = [
            _filter(copier, ("In 1", "Out"), source, channel, _inner("voice")),
            _canceller(cleaner, echo, offered),
        ]
        sections = {"context.modules": filters, "context.exec": [_script_command()]}
    else:
        sections = {"context.modules": [_filter(cleaner, ("in", "out"), source, channel, offered)]}
    texts = (
        f"{name} = {json.dumps(section, indent=4, ensure_ascii=False)}\n"
        for name, section in sections.items()
    )
    return f"{MARK}\n{''.join(texts)}"


def script() -> bytes:
    """What a configuration with `echo` needs beside it, as SCRIPT_FILE."""
    return f"{SCRIPT_MARK}\n".encode() + Path(__file__).with_name("links.lua").read_bytes()


def _filter(
    node: _Settings,
    ports: tuple[str, str],
    source: str,
    channel: Channel | None,
    playback: _Settings,
) -> _Settings:
    """One that records the real microphone."""
    capture: _Settings = {
        "node.name": f"{NAME}.input",
        "node.passive": True,  # so the microphone sleeps while nothing records
        "target.object": source,
        # Wait for that microphone, and take no other. WirePlumber 0.4 ignores these.
        "node.dont-fallback": True,
        "node.linger": True,
    }
    number, positions = channel or (1, ("mono",))
    if channel:
        capture["stream.dont-remix"] = True
    inputs = [ports[0] if n == number else None for n in range(1, len(positions) + 1)]
    return _module(node, inputs, ports[1], capture | _form(positions), playback)


def _canceller(node: _Settings, echo: Echo, playback: _Settings) -> _Settings:
    capture = _inner("canceller") | _form(("aux0", "aux1", "aux2"))
    if echo.speaker is not None:
        capture["livederev.speaker"] = echo.speaker
    return _module(node, ["in", *FAR_END_PORTS[2]], "out", capture, playback)


def _module(
    node: _Settings, inputs: list[str | None], output: str, capture: _Settings, playback: _Settings
) -> _Settings:
    """`inputs` has the node's port for each channel of `capture`, or None for one to ignore."""
    return {
        "name": "libpipewire-module-filter-chain",
        "flags": ["ifexists", "nofail"],  # PipeWire starts even if the plugin does not load
        "args": {
            "node.description": NAME,
            "media.name": NAME,
            "node.link-group": f"{NAME}.plugin",  # so it is never fed its own output
            "filter.graph": {
                "nodes": [node],
                "inputs": [port and f"{NAME}:{port}" for port in inputs],
                "outputs": [f"{NAME}:{output}"],
            },
            "capture.props": capture,
            "playback.props": playback | _form(("mono",)),
        },
    }


def _inner(name: str) -> _Settings:
    """A stream, which no app is offered as a device, and which only links.lua links."""
    return {
        "node.name": f"{NAME}.{name}",
        "media.name": f"{NAME} {name}",  # or it would be given the volume remembered for the input
        "node.autoconnect": False,
        "node.passive": True,
        "stream.dont-remix": True,
    }


def _form(positions: tuple[str, ...]) -> _Settings:
    return {"audio.channels": len(positions), "audio.position": [*map(_abbreviated, positions)]}


def _abbreviated(position: str) -> str:
    """PipeWire's name for a position of pactl's: FLC for front-left-of-center, AUX2 for aux2."""
    words = position.upper().replace("-OF-", "-").split("-")
    return "".join(word[0] for word in words) if len(words) > 1 else words[0]


def _script_command() -> _Settings:
    """PipeWire splits arguments at each space, so the shell finds the folder, and $IFS is one."""
    path = f'"${{XDG_CONFIG_HOME:-$HOME/.config}}/{FOLDER}/{SCRIPT_FILE}"'
    return {"path": "/bin/sh", "args": "-c " + "${IFS}".join(("exec", SCRIPT_RUNNER, path))}
