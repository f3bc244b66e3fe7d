"""Failures that a user can put right, and the type of the notes that are not failures."""

from collections.abc import Callable

Notify = Callable[[str], None]
"""Takes one sentence for the user. Never called from the audio callback."""


class LivederevError(Exception):
    """A file, device or sound server let us down. The message gives the cause and the remedy."""
