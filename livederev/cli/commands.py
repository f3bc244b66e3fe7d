"""Every command and its arguments. The work is imported only when it runs, so help is quick."""

import contextlib
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from livederev import __version__
from livederev.cli.settings import with_config
from livederev.files import pipes
from livederev.plugin.systems import EXTENSION, SYSTEMS

_PATH = click.Path(path_type=Path, readable=False)
_INHERITED = ("/dev/stdin", "/dev/fd/", "/proc/self/fd/")  # as a shell names its pipes
_MAX_SECONDS = 1e9  # 30 years, which still fits FFmpeg's timestamps

_rate = click.option("--rate", type=int, metavar="HZ", help="Sample rate, 8000 to 192000.")
_channels = click.option("--channels", type=int, metavar="N", help="Channels, 1 to 32; default 1.")
_input_channel = click.option(
    "--input-channel",
    type=click.IntRange(min=1),
    metavar="N",
    help="Use only this input of an audio interface, counted from 1.",
)
_duration = click.option(
    "--duration",
    type=click.FloatRange(min=0, min_open=True),
    metavar="SECONDS",
    help="Stop after this long; default: at Ctrl-C.",
)
_reference = click.option(
    "--reference", type=_PATH, metavar="DRY", help="The same speech without the room."
)
_with_weights = click.option(
    "--deep", is_flag=True, help="Add the network's weights, which livederev_deep needs."
)
_overwrite = click.option("--overwrite", is_flag=True, help="Replace output files that exist.")


def _track_choice(_context: click.Context, _option: click.Parameter, text: str | None) -> object:
    if text is None or text.lower() == "all":
        return text and "all"
    if not (text.isdecimal() and len(text) < 9 and int(text)):
        raise click.BadParameter(f"{text!r} is no track. Give its number, counted from 1, or all.")
    return int(text)


def _seconds(_context: click.Context, option: click.Parameter, text: str | None) -> float | None:
    if text is None:
        return None
    with contextlib.suppress(ValueError):
        if 0 < (seconds := float(text)) <= _MAX_SECONDS or (seconds, option.name) == (0, "start"):
            return seconds
    raise click.BadParameter(f"{text!r} is no such time. Give it in seconds, as in 90 or 12.5.")


def _reading_pipes_first(command: Callable[..., None]) -> Callable[..., None]:
    """Before the settings and the engine load, as a recorder cannot wait for those.

    Only pipes that we inherit. A named one's writer waits until it is opened, and so loses nothing
    if the command is refused.
    """

    @functools.wraps(command)
    def started(**arguments: Any) -> None:
        names = (str(arguments[key]) for key in ("source", "loudspeaker"))
        inherited = [
            None if n == "-" else Path(n) for n in names if n == "-" or n.startswith(_INHERITED)
        ]
        with pipes.reading_ahead(*inherited):
            command(**arguments)

    return started


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="livederev %(version)s")
def livederev() -> None:
    """Take the room out of a voice, in real time. Start with: livederev demo"""


@livederev.command()
@click.argument("source", metavar="[INPUT]", default="-")
@click.argument("target", metavar="[OUTPUT]", default="-")
@click.option(
    "--raw",
    type=click.Choice(["s16le", "s24le", "s32le", "f32le"]),
    help="Headerless PCM, in and out. Needs --rate.",
)
@_rate
@_channels
@click.option(
    "--jobs", type=click.IntRange(1, 256), metavar="N", help="Files at once; default: all cores."
)
@click.option(
    "--track",
    callback=_track_choice,
    metavar="N|all",
    help="Which sound track to clean, counted from 1; default: the file's default.",
)
@click.option(
    "--keep-format",
    is_flag=True,
    help="In a folder, memos and videos stay so, and do not become WAV.",
)
@click.option(
    "--loudspeaker",
    type=_PATH,
    metavar="FAR",
    help="What a loudspeaker played meanwhile, to remove its echo: a file, or a folder like INPUT. "
    "A file may start up to 10 s before or after INPUT.",
)
@click.option(
    "--loudspeaker-channel",
    type=click.IntRange(min=1),
    metavar="N",
    help="Or that is this channel of INPUT, counted from 1. It is left out of OUTPUT.",
)
@click.option("--offline", is_flag=True, help="With --method paper: Algorithm 1 on the whole file.")
@_overwrite
@click.option(
    "--skip-existing", is_flag=True, help="Leave finished outputs alone, to resume a folder."
)
@_reading_pipes_first
@with_config
def process(**arguments: Any) -> None:
    """Clean a file, a video, a folder or a pipe.

    INPUT and OUTPUT default to -, standard input and output, which carry WAV. A file keeps its
    length, timing, codec, picture and tags; OUTPUT's extension picks the container.

    \b
      livederev process talk.wav dry.flac
      livederev process film.mp4 dry.mp4 --keep-loudness
      livederev process recordings/ dry/
      livederev process mic.wav near.wav --loudspeaker far.wav
      sox talk.flac -t wav - | livederev process | play -
    """
    from livederev.cli import process

    process.run(**arguments)


@livederev.command()
@click.option("--input-device", metavar="D", help="Number or part of a name; see `devices`.")
@click.option("--output-device", metavar="D", help="Likewise.")
@click.option(
    "--loudspeaker",
    metavar="D",
    help="An input that carries what a loudspeaker plays, to remove its echo.",
)
@_rate
@_channels
@_input_channel
@_duration
@click.option("--record", type=_PATH, metavar="FILE", help="Also write the cleaned sound here.")
@_overwrite
@with_config
def live(**arguments: Any) -> None:
    """Hear the microphone without its room. Wear headphones."""
    from livederev.cli import live

    live.monitor(**arguments)


@livederev.command("virtual-mic")
@click.option("--source", metavar="NAME", help="The real microphone: number or part of a name.")
@click.option(
    "--loudspeaker",
    metavar="NAME",
    help="The speaker whose echo is removed; with --cancel-echo alone, the default one.",
)
@click.option("--channels", type=int, metavar="N", help="With --array: use only the first N.")
@_input_channel
@click.option("--name", default="livederev", show_default=True, help="What apps will call it.")
@_duration
@with_config
def virtual_mic(**arguments: Any) -> None:
    """Offer the cleaned voice to calls as a microphone."""
    from livederev.cli import live

    live.virtual_mic(**arguments)


@livederev.group()
def plugin() -> None:
    """Build or install the plugin: VST3, and on Linux LV2 and LADSPA too."""


@plugin.command("build")
@click.argument("folder", type=_PATH)
@click.option(
    "--for",
    "system",
    type=click.Choice([*SYSTEMS, EXTENSION]),
    help="The system, if not this one, or the browser extension.",
)
@_with_weights
def plugin_build(folder: Path, system: str | None, deep: bool) -> None:
    """Write a system's plugins into FOLDER."""
    from livederev.cli import plugin

    plugin.build(folder, system, deep)


@plugin.command("install")
@_with_weights
@click.option("--microphone", is_flag=True, help="Also give PipeWire a lasting microphone.")
@click.option("--source", metavar="NAME", help="The real microphone: number or part of a name.")
@_input_channel
@click.option("--cancel-echo", is_flag=True, help="Also remove the default speaker's echo.")
@click.option("--loudspeaker", metavar="NAME", help="Remove the echo of this speaker instead.")
def plugin_install(**arguments: Any) -> None:
    """Build it, and put it where your hosts look."""
    from livederev.cli import plugin

    plugin.install(**arguments)


@plugin.command("remove")
def plugin_remove() -> None:
    """Take away all that install put there."""
    from livederev.cli import plugin

    plugin.remove()


@livederev.group()
def model() -> None:
    """Get the model that --deep runs."""


@model.command("fetch")
def model_fetch() -> None:
    """Download DeepFilterNet3 from its authors, into your data folder."""
    from livederev.cli import model

    model.fetch()


@livederev.command()
def devices() -> None:
    """List the microphones and speakers."""
    from livederev.cli import devices

    devices.show()


@livederev.command()
@click.argument("folder", type=_PATH, default="livederev-demo")
@with_config
def demo(**arguments: Any) -> None:
    """Clean a built-in sample; needs no sound card.

    Writes before.wav, after.wav and report.html into FOLDER (default: livederev-demo).
    """
    from livederev.cli import demo

    demo.run(**arguments)


@livederev.command()
@click.argument("file", type=_PATH)
@_reference
@click.option("--align", is_flag=True, help="First remove any delay against the reference.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON: srmr, fwsegsnr, cd.")
def score(**arguments: Any) -> None:
    """Measure how dry a recording of speech is."""
    from livederev.cli import score

    score.run(**arguments)


@livederev.command()
@click.argument("before", type=_PATH)
@click.argument("after", type=_PATH, required=False)
@_reference
@click.option("--output", type=_PATH, required=True, metavar="PAGE.html", help="Where to write it.")
@click.option(
    "--start",
    default="0",
    callback=_seconds,
    metavar="SECONDS",
    help="Where the excerpt begins; default 0.",
)
@click.option(
    "--duration",
    callback=_seconds,
    metavar="SECONDS",
    help="Its length, up to 600; default: 20 for a preview, else to the end.",
)
@with_config
def report(**arguments: Any) -> None:
    """Write a page to see and hear a before and an after.

    Without AFTER it is a preview: an excerpt of BEFORE is processed with the settings given.

    \b
      livederev report talk.wav dry.wav --output page.html
      livederev report episode.mp3 --start 600 --depth 0.5 --output page.html
    """
    from livederev.cli import report

    report.run(**arguments)
