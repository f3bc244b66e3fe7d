"""The options shared by every command that processes audio."""

import dataclasses
import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from livederev.cli.messages import say

if TYPE_CHECKING:
    from livederev.config.settings import Config


def _number_or_word(text: str) -> float | str:
    """Config judges either, and words the refusal."""
    try:
        return float(text)
    except ValueError:
        return text


_FALLING_BACK = "using a third party's copy of the model. To get your own: livederev model fetch"
_FLAGGED_KEYS = (
    "strength",
    "depth",
    "latency_ms",
    "gain_db",
    "denoise",
    "deep",
    "deep_model",
    "keep_loudness",
    "array",
    "cancel_echo",
    "method",
)
_OPTIONS = (
    click.option(
        "--strength", type=float, metavar="0..1", help="Share of processed sound; default 1."
    ),
    click.option(
        "--depth",
        type=_number_or_word,
        metavar="0..1",
        help="How hard tails are turned down. Default auto: 0.5 ahead of a denoiser, else 1.",
    ),
    click.option(
        "--latency",
        "latency_ms",
        type=float,
        metavar="MS",
        help="Most delay; default 32, least 16.",
    ),
    click.option(
        "--gain", "gain_db", type=float, metavar="DB", help="Added to the processed sound."
    ),
    click.option("--denoise/--no-denoise", default=None, help="Also turn down steady noise."),
    click.option(
        "--deep/--no-deep",
        default=None,
        help="Then remove all kinds of noise, with DeepFilterNet3.",
    ),
    click.option("--deep-model", metavar="PATH", help="--deep, with a model of your own."),
    click.option(
        "--keep-loudness/--no-keep-loudness",
        default=None,
        help="Give speech back the loudness that it had.",
    ),
    click.option(
        "--array/--no-array",
        default=None,
        help="The channels are microphones in one room: use them together.",
    ),
    click.option(
        "--cancel-echo/--no-cancel-echo",
        default=None,
        help="Also remove a loudspeaker's echo. Naming a loudspeaker turns it on.",
    ),
    click.option("--method", type=click.Choice(["adaptive", "paper"]), help="Default: adaptive."),
    click.option("--config", "config_file", metavar="FILE", help="Read settings from YAML."),
    click.option(
        "--set", "assignments", multiple=True, metavar="KEY=VALUE", help="Set any setting."
    ),
)


def with_config(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options to a command, which receives them as one argument, `config`."""

    @functools.wraps(command)
    def configured(config_file: str | None, assignments: tuple[str, ...], **arguments: Any) -> None:
        flags = {key: arguments.pop(key) for key in _FLAGGED_KEYS}
        if any(arguments.get(key) is not None for key in ("loudspeaker", "loudspeaker_channel")):
            if flags["cancel_echo"] is False:
                raise click.UsageError(
                    "a loudspeaker is named only to cancel its echo, which --no-cancel-echo "
                    "forbids. Leave one of them out."
                )
            flags["cancel_echo"] = True
        if flags["deep_model"] is not None and flags["deep"] is None:
            flags["deep"] = True
        try:
            config = _combine(config_file, assignments, flags)
        except ValueError as error:
            raise click.UsageError(str(error)) from None
        if config.deep:  # now, and so not once for each file of a folder
            from livederev.dsp.deep.model import choice

            choice.choose(config.deep_model)
            if choice.falls_back(config.deep_model):
                say(_FALLING_BACK)
        command(config=config, **arguments)

    wrapped: Callable[..., None] = configured
    for option in reversed(_OPTIONS):
        wrapped = option(wrapped)
    return wrapped


def flags_given(but: tuple[str, ...]) -> tuple[str, ...]:
    """The running command's options as they could be typed again, but for those of these names."""
    context, words = click.get_current_context(), []
    for option in context.command.params:
        name = option.name or ""
        given = context.get_parameter_source(name) == click.core.ParameterSource.COMMANDLINE
        if not (given and isinstance(option, click.Option)) or name in but:
            continue
        value = context.params[name]
        if option.is_flag:
            words.append((option.opts if value else option.secondary_opts)[0])
        else:
            words += [f"{option.opts[0]}={one}" for one in (value if option.multiple else [value])]
    return tuple(words)


def _combine(file: str | None, assignments: tuple[str, ...], flags: dict[str, Any]) -> "Config":
    """Flags beat --set, which beats --config."""
    from livederev.config import text
    from livederev.config.settings import Config, from_mapping

    values = dataclasses.asdict(Config() if file is None else Config.load(file))
    for assignment in assignments:
        text.assign(values, *text.parse_assignment(assignment))
    return from_mapping(values | {key: flag for key, flag in flags.items() if flag is not None})
