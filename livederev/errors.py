"""Failures that a user can put right, and the type of the notes that are not failures."""

from collections.abc import Callable

Notify = Callable[[str], None]
"""Takes one sentence for the user. Never called from the audio callback."""


class LivederevError(Exception):
    """A file, device or sound server let us down. The message gives the cause and the remedy."""


def describe(error: Exception) -> str:
    """An exception that nothing foresaw, in words that are never empty."""
    if isinstance(error, MemoryError):
        return "out of memory"
    return f"{type(error).__name__}: {error}" if str(error) else type(error).__name__
