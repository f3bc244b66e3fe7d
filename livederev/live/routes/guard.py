"""Removes a virtual microphone's devices when its owner ends, even by `kill -9`.

Run as a process of its own, with the owner's token as argument. It waits for its standard input
to close, which the system sees to however the owner dies.
"""

import sys
import time

from livederev.errors import LivederevError
from livederev.live.routes import pactl

OWNER = "livederev.owner"
"""The property that marks a virtual microphone's devices. Its value is the token."""

_PATIENCE_SECONDS = 3600  # for a frozen server to thaw


def remove_devices(token: str) -> None:
    """Go by the token, not by remembered numbers, which a restarted server gives to others."""
    modules = pactl.survey().modules
    ours = [module for module in modules if f"{OWNER}={token}" in module.fields.get("Argument", "")]
    # The source first, or the server would move it to a real microphone.
    for module in sorted(ours, key=lambda module: module.fields["Name"] != "module-remap-source"):
        pactl.run("unload-module", module.index)


def _guard(token: str) -> None:
    sys.stdin.buffer.read()
    deadline, sweeps = time.monotonic() + _PATIENCE_SECONDS, 0
    while sweeps < 2 and time.monotonic() < deadline:  # the owner's last request may come late
        try:
            remove_devices(token)
        except pactl.ServerFrozen:  # ask afresh: a pactl whose server dies may spin for ever
            continue
        except LivederevError:
            pass
        sweeps += 1


if __name__ == "__main__":
    _guard(sys.argv[1])
