"""Checks a section of settings against its annotations, and words the refusal."""

import contextlib
import dataclasses
import difflib
import functools
import numbers
import os
import reprlib
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar

from pydantic import Field, TypeAdapter, ValidationError

from livederev.config.controls import Control

FileName = Annotated[str, Field(min_length=1)]


def between(low: float, high: float) -> Any:
    """Annotation for a number that may lie from `low` to `high`, both included."""
    return Field(ge=low, le=high)


def within(control: Control[float]) -> Any:
    """Annotation for a number in that control's range."""
    return between(control.minimum, control.maximum)


@dataclasses.dataclass(frozen=True)
class Section:
    """A frozen group of settings that is checked when built. A subsection may come as a dict."""

    _prefix: ClassVar[str] = ""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = check(type(self), field.name, getattr(self, field.name))
            object.__setattr__(self, field.name, value)


def check(section: type[Section], name: str, value: object) -> Any:
    """Return `value` as the setting `name` holds it, or say what that setting allows."""
    key, kind = section._prefix + name, _kinds(section)[name]
    if _is_section(kind):
        if isinstance(value, kind):
            return value
        if isinstance(value, Mapping):
            refuse_unknown(kind, value)
            return kind(**value)
        raise ValueError(
            f"{key} is a group of settings, not {reprlib.repr(value)}. "
            f"Set one of: {', '.join(_keys(kind))}."
        )
    if isinstance(value, numbers.Real) and not isinstance(value, bool | int):  # NumPy's scalars
        value = int(value) if isinstance(value, numbers.Integral) else float(value)
    if isinstance(value, os.PathLike):
        value = os.fsdecode(value)
    adapter = _adapter(kind)
    try:
        return adapter.validate_python(value, strict=True)
    except ValidationError:
        allowed = _describe(adapter.json_schema())
        raise ValueError(f"{key} must be {allowed}, not {reprlib.repr(value)}.") from None


def as_meant(section: type[Section], values: Mapping[str, Any]) -> dict[str, Any]:
    """Settings that were written as text, with quoted numbers and words in any case put right."""
    meant = dict(values)
    for name, kind in _kinds(section).items():
        value = values.get(name)
        if _is_section(kind) and isinstance(value, Mapping):
            meant[name] = as_meant(kind, value)
        elif not _is_section(kind) and isinstance(value, str) and kind != FileName | None:
            with contextlib.suppress(ValidationError):  # `check` refuses it, as it was written
                meant[name] = _adapter(kind).validate_python(value.strip().lower())
    return meant


def refuse_unknown(section: type[Section], values: Mapping[Any, object]) -> None:
    """Raise for the first key that `section` lacks, naming the nearest one that it has."""
    for name in values:
        if name not in _kinds(section):
            key = f"{section._prefix}{name}"[:80]
            # By last word too, so that a setting in the wrong group finds its home.
            spellings = {k.rpartition(".")[2]: k for k in _keys(section)}
            spellings |= {k: k for k in _keys(section)}
            nearest = difflib.get_close_matches(key.lower(), spellings, n=1, cutoff=0)[0]
            raise ValueError(f"{key!r} is not a setting. Did you mean {spellings[nearest]}?")


def _kinds(section: type[Section]) -> dict[str, Any]:
    return {field.name: field.type for field in dataclasses.fields(section)}


def _is_section(kind: object) -> bool:
    return isinstance(kind, type) and issubclass(kind, Section)


def _keys(section: type[Section]) -> Iterator[str]:
    for name, kind in _kinds(section).items():
        yield from _keys(kind) if _is_section(kind) else [section._prefix + name]


@functools.cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def _describe(schema: Mapping[str, Any]) -> str:
    if "anyOf" in schema:
        return " or ".join(map(_describe, schema["anyOf"]))
    if "const" in schema:
        return str(schema["const"])
    if "enum" in schema:
        return " or ".join(schema["enum"])
    if words := {"boolean": "true or false", "string": "a path", "null": "null"}.get(
        schema["type"]
    ):
        return words
    noun = "a whole number" if schema["type"] == "integer" else "a number"
    return f"{noun} from {schema['minimum']:g} to {schema['maximum']:g}"
