"""How Python calls a kernel, whichever engine holds it."""

from typing import Any

from livederev.dsp.packed import as_words
from livederev.engine import choice
from livederev.engine.entries import ENTRIES, Entry


class Call:
    """An entry with its first arguments fixed, as `functools.partial` would make it.

    Making one may compile. Calling it never does, and releases the GIL. Nothing checks the
    arguments: they must have the types of `entries.examples`, though a stage may be None.
    """

    def __init__(self, entry: Entry, *fixed: Any) -> None:
        self._entry, self._fixed = entry, fixed  # which keeps their memory alive
        self._number, self._words = ENTRIES.index(entry), as_words(fixed)
        absent = tuple(place for place, argument in enumerate(fixed) if argument is None)
        self._run = choice.function(self._number, absent)

    def __call__(self, *rest: Any) -> None:
        if self._run(self._number, self._words + as_words(rest)):
            raise RuntimeError(f"the kernel {self._entry.__module__}.{self._entry.__name__} failed")

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Call, (self._entry, *self._fixed)  # copies lie at other addresses
