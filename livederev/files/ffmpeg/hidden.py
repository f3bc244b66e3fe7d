"""An MP4's edit list hides packets that are still in the file. A copy must not show them."""

from livederev.files.common import contents
from livederev.files.ffmpeg.library import Packet

_RUN_IN_SECONDS = 0.11  # of hidden sound, from which its decoder starts; Opus needs 0.08


class Sieve:
    """For one track's packets, in their order."""

    def __init__(self, kind: str) -> None:
        self._kind, self._begun = kind, False
        self._after_hidden = False  # since the last key frame
        self._leaning_before: int | None = None  # the key frame that followed hidden ones
        self.needs_hiding = False

    def passes(self, packet: Packet) -> bool:
        if self._kind == contents.PICTURE:
            self._follow(packet)
        if not packet.is_discard:
            self._begun = True
            return True
        end = ((packet.pts or 0) + (packet.duration or 0)) * packet.time_base
        return self._kind == contents.SOUND and not self._begun and end > -_RUN_IN_SECONDS

    def _follow(self, packet: Packet) -> None:
        if packet.is_discard:
            self._after_hidden = True
        elif packet.is_keyframe:
            self._leaning_before = packet.pts if self._after_hidden else None
            self._after_hidden = False
        elif self._after_hidden or (
            self._leaning_before is not None and (packet.pts or 0) < self._leaning_before
        ):
            self.needs_hiding = True
