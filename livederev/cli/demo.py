"""`livederev demo`."""

import io
import shlex
from pathlib import Path

import click
import numpy as np
import soundfile

from livederev.cli.messages import printable, say
from livederev.cli.report import MARK, refuse_unless_ours, write_page
from livederev.config.settings import Config
from livederev.evaluation import levels, report, room
from livederev.evaluation.measures import Signal
from livederev.files.common.audio import Description, Source
from livederev.files.formats import containers
from livederev.files.replacing.target import explain_write_errors, replace_when_done
from livederev.files.writing import outputs
from livederev.processor import Dereverberator, without_delay

_RT60 = 0.7  # a bare living room
_BLOCK_SECONDS = 0.01  # as a sound card would deliver it

_ADVICE = """
Listen, with headphones: open {page} in a browser,
or play {before} and {after}.

Then try your own voice:
  livederev process talk.wav dry.wav    a file, a folder or a pipe
  livederev live                        the microphone, in your headphones
  livederev virtual-mic                 a microphone for calls"""


def run(folder: Path, config: Config) -> None:
    paths = {"before": folder / "before.wav", "after": folder / "after.wav"}
    paths["page"] = folder / "report.html"
    with explain_write_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
    for path in paths.values():
        refuse_unless_ours(path)

    dry, before, rate = _voice()
    blocks = np.array_split(before[:, None], round(len(before) / rate / _BLOCK_SECONDS))
    pairs = ((block, None) for block in blocks)
    after = np.concatenate(list(without_delay(Dereverberator(rate, 1, config), pairs)))[:, 0]

    form = Description(rate, 1, "PCM_16", frames=len(before), exact=True, tags={"comment": MARK})
    sounds = {"before.wav": before, "after.wav": after, "the demo's synthetic voice": dry}
    *clips, source = (
        report.Clip(name, sound, rate, levels.of_mono(sound, rate))
        for name, sound in sounds.items()
    )
    for clip in clips:
        path = folder / clip.name
        with (
            explain_write_errors(path),
            replace_when_done(path, overwrite=True, notify=say) as scratch,
        ):
            outputs.write(scratch, containers.WAV, [Source(form, iter([clip.audio[:, None]]))])
    html, was, now = report.build(clips[0], clips[1], source, say)
    write_page(html, paths["page"])

    click.echo(f"A synthetic voice, in a simulated room that rings for {_RT60} s:\n")
    click.echo(f"{'':24}{'before':>7}{'after':>7}")
    for key, measure in report.MEASURES.items():
        verdict = report.verdict(key, was[key], now[key])
        click.echo(f"  {measure.label:<22}{was[key]:7.2f}{now[key]:7.2f}   {verdict}")
    click.echo(_ADVICE.format_map({k: printable(shlex.quote(str(p))) for k, p in paths.items()}))


def as_wav() -> bytes:
    """The voice in its room, for the browser's page."""
    _, before, rate = _voice()
    soundfile.write(file := io.BytesIO(), before, rate, "PCM_16", format="WAV")
    return file.getvalue()


def _voice() -> tuple[Signal, Signal, int]:
    """Dry, in the room, and their rate."""
    dry, rate = room.sample_speech()
    return dry, room.put_in_room(dry, room.simulate_room(rate, _RT60)), rate
