"""Each control's name, range and default, for `Config`, the flags, the plugins and the browser.

`livederev --help` imports this, so it imports nothing slow.
"""

from typing import Generic, NamedTuple, TypeVar

Value = TypeVar("Value", bound=float, covariant=True)


class Control(NamedTuple, Generic[Value]):
    """A number within a range or, if its default is a bool, a switch."""

    name: str  # its key in `Config`
    default: Value
    minimum: float = 0
    maximum: float = 1
    unit: str = ""  # which also ends the name
    deep_default: float | None = None  # with `deep`, if that differs
    has_auto: bool = False  # `Config` also takes "auto", which chooses between the two defaults
    help: str = ""  # of its flag, with these fields in braces. Without it there is no flag.
    parameter_id: int | None = None  # in hosts, whose projects store it. A new one takes the next.

    @property
    def is_switch(self) -> bool:
        return isinstance(self.default, bool)

    @property
    def symbol(self) -> str:
        """The name without its unit, as flags, ports and the browser spell it."""
        return self.name.removesuffix(f"_{self.unit.lower()}")

    def default_for(self, deep: bool) -> float:
        return float(self.deep_default if deep and self.deep_default is not None else self.default)


CONTROLS: tuple[Control[float], ...] = (
    STRENGTH := Control(
        "strength", 1.0, parameter_id=0, help="Share of processed sound; default {default:g}."
    ),
    DEPTH := Control(
        "depth",
        1.0,
        deep_default=0.5,
        has_auto=True,
        parameter_id=1,
        help="How hard tails are turned down. "
        "Default auto: {deep_default:g} ahead of a denoiser, else {default:g}.",
    ),
    LATENCY := Control(
        "latency_ms",
        32.0,
        minimum=16,
        maximum=1000,
        unit="ms",
        help="Maximum latency; default {default:g}, at least {minimum:g}.",
    ),
    GAIN := Control(
        "gain_db",
        0.0,
        minimum=-40,
        maximum=40,
        unit="dB",
        parameter_id=4,
        help="Added to the processed sound.",
    ),
    KEEP_LOUDNESS := Control(
        "keep_loudness", False, parameter_id=3, help="Give speech back the loudness that it had."
    ),
    MAX_ATTENUATION := Control("max_attenuation_db", 20.0, maximum=60, unit="dB"),
    DENOISE := Control("denoise", False, parameter_id=2, help="Also turn down steady noise."),
    ARRAY := Control(
        "array", False, help="The channels are microphones in one room: use them together."
    ),
    CANCEL_ECHO := Control(
        "cancel_echo",
        False,
        help="Also remove a loudspeaker's echo. Naming a loudspeaker turns it on.",
    ),
    DEEP := Control("deep", False, help="Then remove all kinds of noise, with DeepFilterNet3."),
    DEEP_ATTENUATION := Control("deep_attenuation_db", 60.0, maximum=100, unit="dB"),
    BYPASS := Control("bypass", False, parameter_id=5),  # no setting: it is only switched live
)

_BY_ID = {control.parameter_id: control for control in CONTROLS if control.parameter_id is not None}

PARAMETERS = tuple(_BY_ID[number] for number in range(len(_BY_ID)))
"""Those that the plugins and the browser have, by ID. The kernels take them in this order."""
