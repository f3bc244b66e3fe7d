"""The plugin, built once for all test processes, and PipeWire with it as a microphone."""

import functools
import shutil
import struct
import subprocess

import numpy as np

from livederev.plugin import microphone, weights_file
from livederev.plugin.aot import steps
from livederev.plugin.systems import this_one
from support.engine import BUILD_SECONDS, building
from support.programs import livederev, wait_until
from support.signals import noise, reverberant


@functools.cache
def built(system=None):
    """Its folder, with the weights. Real-time tests find it there, with no compiler beside them."""
    with building() as builds:
        folder = builds / (system or "here")
        if not folder.exists():
            chosen = ["--deep", *(["--for", system] if system else [])]
            livederev("plugin", "build", builds / "unfinished", *chosen, seconds=BUILD_SECONDS)
            (builds / "unfinished").rename(folder)
    return folder


def with_weights(data, copy):
    """A copy of this computer's build with other weights' files, or for None without them."""
    shutil.copytree(built(), copy)
    for path in list(copy.rglob(weights_file.NAME)):
        path.unlink()
        if data is not None:
            path.write_bytes(data)
    return copy


@functools.cache
def kernels():
    """The object files of this computer's build, which the wheel's has left in the cache."""
    return [*steps.machine_code(steps.compile_kernels(), this_one()), steps.states(this_one())]


def preset(state, plugin):
    """A .vstpreset: its kind and class, the component's state, and a list that points to that."""
    start = 48
    head = plugin.preset_data[:40] + struct.pack("<q", start + len(state))
    return head + state + struct.pack("<4si4sqq", b"List", 1, b"Comp", start, len(state))


def state_of(plugin):
    """The component's, from the .vstpreset that pedalboard saves."""
    saved = plugin.preset_data
    start, size = struct.unpack_from("<qq", saved, saved.rindex(b"Comp") + 4)
    return saved[start : start + size]


def noisy_speech(seconds, rate):
    """In a room, and 10 dB above its noise."""
    wet = reverberant(seconds, rate)
    return np.float32(wet + 3 * wet.std() * noise(len(wet)))


def log_in_again(server):
    server.stop()
    server.start()


def with_lasting_microphone(server, library, edit=lambda text: text, source="mic", **choices):
    folder = server.folder / microphone.FOLDER
    folder.mkdir(parents=True, exist_ok=True)
    configuration = microphone.configuration(library, source, 0.5, {}, **choices)
    (folder / microphone.FILE).write_text(edit(configuration))
    (folder / microphone.SCRIPT_FILE).write_bytes(microphone.script())
    log_in_again(server)
    wait_until(lambda: "livederev" in server.names("sources"), what="the lasting microphone")


def pipewire(server, *command):
    """Run one of PipeWire's programs, and return what it prints."""
    return subprocess.check_output(list(map(str, command)), env=server.env, text=True, timeout=10)


def force(server, setting, value):
    pipewire(server, "pw-metadata", "-n", "settings", 0, f"clock.force-{setting}", value)


def links(server):
    """The names of the two nodes of each link, in the order in which sound passes them."""
    found = []
    for line in pipewire(server, "pw-link", "--links").splitlines():
        if not line.startswith(" "):
            node = line.partition(":")[0]
        elif "|->" in line:
            found.append((node, line.partition("|-> ")[2].partition(":")[0]))
    return found


def feeders(server, node):
    return {first for first, second in links(server) if second == node}


def is_running(server, device):
    lines = [server.pactl("list", "short", kind) for kind in ("sources", "sinks")]
    rows = [line.split("\t") for line in "\n".join(lines).splitlines()]
    (state,) = [row[-1] for row in rows if row[1] == device]
    return state == "RUNNING"


def error_db(found, expected):
    return 20 * np.log10(np.linalg.norm(found - expected) / np.linalg.norm(expected) + 1e-12)
