"""The options shared by every command that processes audio."""

import dataclasses
import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from livederev.cli.messages import say
from livederev.config.controls import CONTROLS, Control

if TYPE_CHECKING:
    from livederev.config.settings import Config

_Decorator = Callable[[Callable[..., None]], Callable[..., None]]


def _number_or_word(text: str) -> float | str:
    """Config judges either, and words the refusal."""
    try:
        return float(text)
    except ValueError:
        return text


def _flag(control: Control[float]) -> _Decorator:
    """Its value is None unless it is given, so that --set and --config can apply."""
    word, text = control.symbol.replace("_", "-"), control.help.format(**control._asdict())
    if control.is_switch:
        return click.option(f"--{word}/--no-{word}", control.name, default=None, help=text)
    return click.option(
        f"--{word}",
        control.name,
        type=_number_or_word if control.has_auto else float,
        metavar=control.unit.upper() or f"{control.minimum:g}..{control.maximum:g}",
        help=text,
    )


_FALLING_BACK = "using a third party's copy of the model. To get your own: livederev model fetch"
_FLAGGED = [control for control in CONTROLS if control.help]
_FLAGGED_KEYS = (*(control.name for control in _FLAGGED), "deep_model", "method")
_OPTIONS: tuple[_Decorator, ...] = (
    *map(_flag, _FLAGGED),
    click.option("--deep-model", metavar="PATH", help="--deep, with a model of your own."),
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
