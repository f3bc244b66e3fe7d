"""Every setting, and which go together. config.yaml explains each one."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, ClassVar, Literal

from livederev.config import controls
from livederev.config.checks import FileName, Section, as_meant, between, refuse_unknown, within
from livederev.config.text import read_settings


@dataclass(frozen=True, kw_only=True)
class Factorization(Section):
    """The sliding-window factorization, in both methods."""

    _prefix: ClassVar[str] = "factorization."

    iterations: Annotated[int, between(1, 50)] = 2
    adapt: bool = True


@dataclass(frozen=True, kw_only=True)
class Predictor(Section):
    """The linear predictor ahead of the adaptive method."""

    _prefix: ClassVar[str] = "predictor."

    enabled: bool = True


@dataclass(frozen=True, kw_only=True)
class Paper(Section):
    """The paper's own method. All but `window_frames` default to the paper's values."""

    _prefix: ClassVar[str] = "paper."

    p: Annotated[float, between(0.1, 2)] = 1.0
    lambda_s: Annotated[float, between(0, 1e6)] = 1e-4
    lambda_h: Annotated[float, between(0, 1e6)] = 1.0
    taps: Annotated[int, between(2, 64)] = 15
    window_ms: Annotated[float, between(8, 128)] = 32.0
    window_frames: Annotated[int, between(2, 256)] = 64
    max_iterations: Annotated[int, between(1, 1000)] = 20
    tolerance: Annotated[float, between(0, 1)] = 1e-3


@dataclass(frozen=True, kw_only=True)
class Config(Section):
    """The settings of a processor: frozen, and checked when built.

    A group is given as a dict, as in `Config(strength=0.8, predictor={"enabled": False})`,
    and read back by attribute, as in `config.predictor.enabled`.
    """

    strength: Annotated[float, within(controls.STRENGTH)] = controls.STRENGTH.default
    depth: Annotated[float, within(controls.DEPTH)] | Literal["auto"] = "auto"
    latency_ms: Annotated[float, within(controls.LATENCY)] = controls.LATENCY.default
    gain_db: Annotated[float, within(controls.GAIN)] = controls.GAIN.default
    keep_loudness: bool = controls.KEEP_LOUDNESS.default
    max_attenuation_db: Annotated[float, within(controls.MAX_ATTENUATION)] = (
        controls.MAX_ATTENUATION.default
    )
    denoise: bool = controls.DENOISE.default
    deep: bool = controls.DEEP.default
    deep_model: FileName | None = None
    deep_attenuation_db: Annotated[float, within(controls.DEEP_ATTENUATION)] = (
        controls.DEEP_ATTENUATION.default
    )
    array: bool = controls.ARRAY.default
    cancel_echo: bool = controls.CANCEL_ECHO.default
    method: Literal["adaptive", "paper"] = "adaptive"
    factorization: Factorization = field(default_factory=Factorization)
    predictor: Predictor = field(default_factory=Predictor)
    paper: Paper = field(default_factory=Paper)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.array and not self.predictor.enabled:
            raise ValueError(
                "array does not work with predictor.enabled false, as it is the predictor that "
                "uses the other microphones. Turn array off, or the predictor on."
            )
        if self.method != "paper":
            return
        if self.array:
            raise ValueError(
                "array does not work with method paper, which takes one microphone. "
                "Turn array off, or use method adaptive."
            )
        if self.cancel_echo:
            raise ValueError(
                "cancel_echo does not work with method paper, which knows of no loudspeaker. "
                "Turn cancel_echo off and name no loudspeaker, or use method adaptive."
            )
        if self.denoise:
            raise ValueError(
                "denoise does not work with method paper, which has no model of noise. "
                "Turn denoise off, or use method adaptive."
            )
        if self.depth != "auto":
            raise ValueError(
                "depth does not work with method paper, which has its own gain. "
                "Set depth to auto, or use method adaptive."
            )
        if self.latency_ms < self.paper.window_ms:
            raise ValueError(
                f"latency_ms is {self.latency_ms:g}, but method paper delays by its whole window "
                f"of {self.paper.window_ms:g} ms. Raise latency_ms or lower paper.window_ms."
            )

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Config":
        """Read a YAML file. Settings that it leaves out keep their defaults.

        A relative `deep_model` is taken to lie beside it.
        """
        try:
            config = from_mapping(read_settings(path))
        except ValueError as error:
            raise ValueError(f"{os.fspath(path)}: {error}") from None
        if config.deep_model is None:
            return config
        folder = os.path.dirname(os.path.abspath(path))
        return replace(
            config, deep_model=os.path.join(folder, os.path.expanduser(config.deep_model))
        )


def from_mapping(values: Mapping[str, Any]) -> Config:
    """Build a Config from nested dicts whose keys are still unchecked."""
    refuse_unknown(Config, values)
    return Config(**as_meant(Config, values))


def config_or_default(config: object) -> Config:
    """Check the `config` argument of a public function."""
    if config is None:
        return Config()
    if not isinstance(config, Config):
        raise TypeError(
            f"config must be a Config, not {type(config).__name__}. "
            "Build one with Config(strength=0.8) or Config.load('config.yaml')."
        )
    return config
