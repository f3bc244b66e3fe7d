"""The panel and its keys, in a real terminal."""

import re
import shlex
import subprocess

import pytest

from support.listening import Player
from support.programs import LIVEDEREV, need, wait_until
from support.signals import reverberant
from support.sound_server import RATE

pytestmark = pytest.mark.realtime


def test_the_panel_takes_keys_and_closing_the_terminal_leaves_no_device(server):
    need("tmux")

    def tmux(*arguments):
        command = ["tmux", "-u", "-f", "/dev/null", "-S", server.folder / "tmux", *arguments]
        return subprocess.check_output(command, env=server.env, encoding="utf-8")

    def shows(pattern):
        wait_until(lambda: re.search(pattern, tmux("capture-pane", "-p")), 20, pattern)

    tmux("new-session", "-d", "-x", "80", "-y", "24", shlex.join([*LIVEDEREV, "virtual-mic"]))
    try:
        shows(r"strength +100%")
        shows(r"depth +50%")
        shows(r"\[ \] depth")
        with Player(server, "room", reverberant(rate=RATE)):
            shows(r"input +-[23]\d dB +█")
            shows(r"removed +[1-9]\.\d dB")
            shows(r"delay about \d\d ms, load \d+%, dropouts \d")
            shows(r"margin \d\d ms, (no )?real-time priority")
        tmux("send-keys", "-", "Down", "]", "]", ",", "b")
        shows(r"strength +80%")
        shows(r"depth +60%")
        shows("BYPASS")
        assert "livederev" in server.names("sources")
    finally:
        tmux("kill-server")
    wait_until(lambda: not any("livederev" in name for name in server.names("sources")), 3)
