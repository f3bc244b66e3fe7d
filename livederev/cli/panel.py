"""What a live run shows: a panel on a terminal, and plain lines off one."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from rich.console import Console, Group
from rich.live import Live
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from livederev.cli import keys
from livederev.cli.messages import printable, say
from livederev.live.stream import Status
from livederev.processor import Dereverberator

Show = Callable[[Status], bool]
"""Shows the status and takes the user's keys. Returns False once they ask to stop."""

_STEP = 0.1
_METER_CELLS, _METER_RANGE_DB = 30, 70
_FIRST_LINE_SECONDS, _LINE_SECONDS = 5, 600  # soon a sign of life, then little for a day's log


@contextlib.contextmanager
def display(title: str, processor: Dereverberator) -> Iterator[Show]:
    console = Console(file=sys.stderr)
    if not (console.file.isatty() and not console.is_dumb_terminal and keys.in_foreground()):
        yield _plain_lines()
        return
    live = Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False)

    def show(status: Status) -> bool:
        typed = pressed().lower()
        for key in typed:
            _obey(key, processor)
        if keys.in_foreground():
            with contextlib.suppress(OSError):  # a closed terminal: its SIGHUP is on the way
                live.update(_panel(title, status, processor), refresh=True)
        return "q" not in typed

    with keys.keyboard() as pressed:
        live.start()
        try:
            yield show
        finally:
            with contextlib.suppress(OSError):
                live.stop()


def describe(status: Status) -> str:
    return (
        f"delay about {status.delay_ms:.0f} ms, load {status.load:.0%}, dropouts {status.dropouts}"
    )


def _margin(status: Status) -> str:
    priority = "real-time priority" if status.realtime else "no real-time priority"
    return f"margin {status.margin_ms:.0f} ms, {priority}"


def _plain_lines() -> Show:
    due, dropouts = time.monotonic() + _FIRST_LINE_SECONDS, 0

    def show(status: Status) -> bool:
        nonlocal due, dropouts
        if time.monotonic() >= due or status.dropouts != dropouts:
            due, dropouts = time.monotonic() + _LINE_SECONDS, status.dropouts
            levels = f"in {status.input_db:.0f} dB, out {status.output_db:.0f} dB"
            timing = f"{describe(status)}, {_margin(status)}"
            say(f"{levels}, removed {status.removed_db:.1f} dB, {timing}")
        return True

    return show


def _obey(key: str, processor: Dereverberator) -> None:
    if key in "b ":
        processor.bypass = not processor.bypass
    elif key in "+=-_":
        processor.strength = _stepped(processor.strength, up=key in "+=")
    elif key in "[],." and _has_depth(processor):  # many layouts make brackets hard to reach
        processor.depth = _stepped(processor.depth, up=key in "].")


def _stepped(value: float, up: bool) -> float:
    return min(max(round(value + (_STEP if up else -_STEP), 2), 0), 1)


def _has_depth(processor: Dereverberator) -> bool:
    return processor.config.method == "adaptive"


def _panel(title: str, status: Status, processor: Dereverberator) -> Panel:
    rows = Table.grid(padding=(0, 2))
    for justify in ("left", "right", "left"):
        rows.add_column(justify=justify, no_wrap=True)
    for label, level in (("input", status.input_db), ("output", status.output_db)):
        rows.add_row(label, f"{level:4.0f} dB", _bar(1 + level / _METER_RANGE_DB, "green"))
    controls = [("+ -", "strength", processor.strength)]
    if _has_depth(processor):
        controls.append(("[ ]", "depth", processor.depth))
    for _, label, value in controls:
        rows.add_row(label, f"{value:.0%}", _bar(value, "dim" if processor.bypass else "cyan"))
    hints = ["b bypass", *(f"{pair} {label}" for pair, label, _ in controls), "q quit"]
    state = Text("BYPASS", "bold yellow") if processor.bypass else Text("cleaning", "cyan")
    rows.add_row("removed", f"{status.removed_db:4.1f} dB", state)
    footing = Text(printable(status.trouble), "red") if status.trouble else Text(describe(status))
    return Panel(
        Group(rows, footing, Text(_margin(status), "dim" if status.realtime else "yellow")),
        title=Text(printable(title)),
        subtitle=Text("  ".join(hints)),
        expand=False,
    )


def _bar(share: float, style: str) -> Text:
    lit = round(_METER_CELLS * min(max(share, 0), 1))
    return Text.assemble(("█" * lit, style), ("·" * (_METER_CELLS - lit), "dim"))
