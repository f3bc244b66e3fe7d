"""Takes the room out of a voice, in real time.

The names in `__all__` are the public interface; every submodule is private, but for
`integrations.pipecat` and `integrations.livekit`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

__all__ = [
    "Config",
    "Dereverberator",
    "LiveStream",
    "LivederevError",
    "dereverberate",
    "factorize",
    "score",
]

if TYPE_CHECKING:
    from livederev.config.settings import Config
    from livederev.errors import LivederevError
    from livederev.evaluation.scoring import score
    from livederev.live.stream import LiveStream
    from livederev.offline import factorize
    from livederev.processor import Dereverberator, dereverberate
else:
    # Loaded on first use: NumPy and pydantic take longer to import than `livederev --help` may.
    _HOMES = {
        "Config": "config.settings",
        "Dereverberator": "processor",
        "LiveStream": "live.stream",
        "LivederevError": "errors",
        "dereverberate": "processor",
        "factorize": "offline",
        "score": "evaluation.scoring",
    }

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'livederev' has no attribute {name!r}")
        return getattr(import_module(f"livederev.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
