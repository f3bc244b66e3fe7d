"""What a live run shows: a panel on a terminal, and plain lines off one."""

import contextlib
import sys
import textwrap
import time
from collections.abc import Callable, Iterator

from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.live import Live
from rich.segment import Segment, SegmentLines
from rich.style import Style

from livederev.cli import keys
from livederev.cli.messages import printable, say
from livederev.live.stream import Status
from livederev.processor import Dereverberator

Show = Callable[[Status], bool]
"""Shows the status and takes the user's keys. Returns False once they ask to stop."""

_PANEL_SECONDS, _PLAIN_SECONDS = 0.1, 0.3
_STEP = 0.1
_METER_CELLS, _METER_RANGE_DB = 40, 70
_WIDTH = 60  # inside the frame
_GREEN, _CYAN, _YELLOW, _RED, _DIM = map(
    Style.parse, ("green", "cyan", "bold yellow", "red", "dim")
)
_FIRST_LINE_SECONDS, _LINE_SECONDS = 5, 600  # soon a sign of life, then little for a day's log


@contextlib.contextmanager
def display(title: str, processor: Dereverberator) -> Iterator[tuple[Show, float]]:
    """Yield how to show the status, and the seconds to leave between calls."""
    console = Console(file=sys.stderr)
    if not (console.file.isatty() and not console.is_dumb_terminal and keys.in_foreground()):
        yield _plain_lines(processor.config.cancel_echo), _PLAIN_SECONDS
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
            yield show, _PANEL_SECONDS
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


def _echo(status: Status) -> tuple[str, str]:
    """How much of it goes, and the words that follow that figure."""
    if status.echo_removed_db is None:
        return "", "not cancelled" if status.echo_trouble else "none heard"
    return f"{status.echo_removed_db:.0f} dB", f"removed, {status.echo_delay_ms:.0f} ms late"


def _plain_lines(cancel_echo: bool) -> Show:
    due, dropouts = time.monotonic() + _FIRST_LINE_SECONDS, 0

    def show(status: Status) -> bool:
        nonlocal due, dropouts
        if time.monotonic() >= due or status.dropouts != dropouts:
            due, dropouts = time.monotonic() + _LINE_SECONDS, status.dropouts
            levels = f"in {status.input_db:.0f} dB, out {status.output_db:.0f} dB"
            timing = describe(status) + ("" if status.trouble else f", {_margin(status)}")
            echo = f"; echo: {' '.join(_echo(status)).strip()}" if cancel_echo else ""
            say(f"{levels}, removed {status.removed_db:.1f} dB, {timing}{echo}")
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


def _panel(title: str, status: Status, processor: Dereverberator) -> SegmentLines:
    """Laid out by hand: rich's tables would hold the GIL, which the audio needs, for 6 ms."""
    rows = [
        _row(label, f"{level:4.0f} dB", *_bar(1 + level / _METER_RANGE_DB, _GREEN))
        for label, level in (("input", status.input_db), ("output", status.output_db))
    ]
    controls = [("+ -", "strength", processor.strength)]
    if _has_depth(processor):
        controls.append(("[ ]", "depth", processor.depth))
    for _, label, value in controls:
        rows.append(_row(label, f"{value:.0%}", *_bar(value, _DIM if processor.bypass else _CYAN)))
    state = Segment("BYPASS", _YELLOW) if processor.bypass else Segment("cleaning", _CYAN)
    rows.append(_row("removed", f"{status.removed_db:4.1f} dB", state))
    if processor.config.cancel_echo:
        figure, words = _echo(status)
        rows.append(_row("echo", figure, Segment(words, _CYAN if figure else _DIM)))
    if status.trouble:
        rows += _wrapped(status.trouble, _RED)
    else:
        rows += _wrapped(status.echo_trouble or "", _YELLOW)
        rows.append([Segment(describe(status))])
        rows.append([Segment(_margin(status), _DIM if status.realtime else _YELLOW)])

    hints = "  ".join(["b bypass", *(f"{pair} {label}" for pair, label, _ in controls), "q quit"])
    framed = [
        [Segment("│ "), *Segment.adjust_line_length(row, _WIDTH), Segment(" │")] for row in rows
    ]
    lines = [_edge("╭", printable(title), "╮"), *framed, _edge("╰", hints, "╯")]
    return SegmentLines(lines, new_lines=True)


def _row(label: str, figure: str, *rest: Segment) -> list[Segment]:
    return [Segment(f"{label:10}{figure:>8}  "), *rest]


def _wrapped(text: str, style: Style) -> list[list[Segment]]:
    return [[Segment(part, style)] for part in textwrap.wrap(printable(text), _WIDTH)]


def _bar(share: float, style: Style) -> list[Segment]:
    lit = round(_METER_CELLS * min(max(share, 0), 1))
    return [Segment("█" * lit, style), Segment("·" * (_METER_CELLS - lit), _DIM)]


def _edge(left: str, text: str, right: str) -> list[Segment]:
    if cell_len(text) > _WIDTH - 2:
        text = set_cell_size(text, _WIDTH - 3) + "…"
    rule = "─" * (_WIDTH - cell_len(text))
    half = len(rule) // 2
    return [Segment(f"{left}{rule[:half]} {text} {rule[half:]}{right}")]
