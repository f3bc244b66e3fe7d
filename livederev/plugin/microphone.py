"""The piece of PipeWire's configuration that makes the plugin a lasting microphone."""

import json
from pathlib import Path

from livederev.plugin.ports import LABEL

NAME = "livederev"
MARK = (
    "# Written by `livederev plugin install --microphone`; `livederev plugin remove` takes it away."
)


def configuration(library: Path, source: str, depth: float, properties: dict[str, str]) -> str:
    """`source` is the real microphone's node. `properties` are added to ours."""
    node = {"type": "ladspa", "name": NAME, "plugin": str(library), "label": LABEL}
    module = {
        "name": "libpipewire-module-filter-chain",
        "flags": ["ifexists", "nofail"],  # PipeWire starts even if the plugin does not load
        "args": {
            "node.description": NAME,
            "media.name": NAME,
            "audio.channels": 1,
            "audio.position": ["MONO"],
            "filter.graph": {"nodes": [node | {"control": {"depth": depth}}]},
            "capture.props": {
                "node.name": f"{NAME}.input",
                "node.passive": True,  # so the microphone sleeps while nothing records
                "target.object": source,
                # Wait for that microphone, and take no other. WirePlumber 0.4 ignores these.
                "node.dont-fallback": True,
                "node.linger": True,
            },
            "playback.props": {"node.name": NAME, "media.class": "Audio/Source", **properties},
        },
    }
    return f"{MARK}\ncontext.modules = {json.dumps([module], indent=4, ensure_ascii=False)}\n"
