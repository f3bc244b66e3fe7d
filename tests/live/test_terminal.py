"""The panel and its keys, in a real terminal."""

import contextlib
import functools
import re
import shlex
import subprocess

import pytest

from support.echoing_room import echo_of
from support.listening import Player
from support.programs import LIVEDEREV, need, wait_until
from support.signals import reverberant
from support.sound_server import RATE

pytestmark = pytest.mark.realtime


@contextlib.contextmanager
def terminal(server, *arguments):
    """Yield a function that types keys, and one that waits for a pattern on the screen."""
    need("tmux")

    def tmux(*arguments):
        command = ["tmux", "-u", "-f", "/dev/null", "-S", server.folder / "tmux", *arguments]
        return subprocess.check_output(command, env=server.env, encoding="utf-8")

    def shows(pattern):
        wait_until(lambda: re.search(pattern, tmux("capture-pane", "-p")), 20, pattern)

    tmux("new-session", "-d", "-x", "80", "-y", "24", shlex.join([*LIVEDEREV, *arguments]))
    try:
        yield functools.partial(tmux, "send-keys"), shows
    finally:
        tmux("kill-server")


def test_the_panel_takes_keys_and_closing_the_terminal_leaves_no_device(server):
    with terminal(server, "virtual-mic") as (press, shows):
        shows(r"strength +100%")
        shows(r"depth +50%")
        shows(r"\[ \] depth")
        with Player(server, "room", reverberant(rate=RATE)):
            shows(r"input +-[23]\d dB +█")
            shows(r"removed +[1-9]\.\d dB")
            shows(r"delay about \d\d ms, load \d+%, dropouts \d")
            shows(r"margin \d\d ms, (no )?real-time priority")
        press("-", "Down", "]", "]", ",", "b")
        shows(r"strength +80%")
        shows(r"depth +60%")
        shows("BYPASS")
        assert "livederev" in server.names("sources")
    wait_until(lambda: not any("livederev" in name for name in server.names("sources")), 3)


@pytest.mark.parametrize("server", ["pipewire"], indirect=True)
def test_the_panel_shows_how_much_echo_goes_and_how_late_it_comes(server):
    module = server.add_sink("television")
    with terminal(server, "virtual-mic", "--loudspeaker", "tele") as (press, shows):
        shows(r"echo +none heard")
        with echo_of(server, "television"), Player(server, "television", reverberant(rate=RATE)):
            shows(r"echo +[2-9]\d dB +removed, ([4-9]|[12]\d)\d ms late")
            press("b")
            shows(r"echo +0 dB +removed")
        server.pactl("unload-module", module)
        shows(r"echo +not cancelled +│\n│ television is gone")
