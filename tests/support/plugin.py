"""The plugin, built once for all test processes, and PipeWire with it as a microphone."""

import fcntl
import functools
import zlib

import numpy as np

from livederev.plugin import microphone
from support.programs import ROOT, livederev, need, wait_until


@functools.cache
def built():
    """Its folder. The real-time tests find it there, and so run with no compiler beside them."""
    need("cc")
    sources = sorted([*(ROOT / "livederev").rglob("*.py"), *(ROOT / "livederev").rglob("*.c")])
    version = zlib.crc32(b"".join(path.read_bytes() for path in sources))
    folder = ROOT / ".pytest_cache" / f"plugin-{version:08x}"
    folder.mkdir(parents=True, exist_ok=True)
    with open(folder / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "livederev.lv2/manifest.ttl").exists():
            livederev("plugin", "build", folder)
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
