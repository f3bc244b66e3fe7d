"""The plugin, built once for all test processes, and PipeWire with it as a microphone."""

import fcntl
import functools
import zlib

import numpy as np

from livederev.plugin import microphone
from support.programs import ROOT, livederev, wait_until

BUILD_SECONDS = 900  # the first one, on a busy machine


@functools.cache
def built(system=None):
    """Its folder. The real-time tests find it there, and so run with no compiler beside them."""
    files = sorted(path for path in (ROOT / "livederev").rglob("*") if path.is_file())
    version = zlib.crc32(b"".join(p.read_bytes() for p in files if "__pycache__" not in p.parts))
    builds = ROOT / ".pytest_cache" / f"plugin-{version:08x}"
    builds.mkdir(parents=True, exist_ok=True)
    folder = builds / (system or "here")
    with open(builds / "lock", "w") as lock:  # one at a time, as all share the compiled kernels
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            chosen = ["--for", system] if system else []
            livederev("plugin", "build", builds / "unfinished", *chosen, seconds=BUILD_SECONDS)
            (builds / "unfinished").rename(folder)
    return folder


def log_in_again(server):
    server.stop()
    server.start()


def with_lasting_microphone(server, library, edit=lambda text: text):
    path = server.folder / "pipewire/pipewire.conf.d/60-livederev.conf"
    path.parent.mkdir(parents=True)
    path.write_text(edit(microphone.configuration(library, "mic", 0.5, {})))
    log_in_again(server)
    wait_until(lambda: "livederev" in server.names("sources"), what="the lasting microphone")


def error_db(found, expected):
    return 20 * np.log10(np.linalg.norm(found - expected) / np.linalg.norm(expected) + 1e-12)
