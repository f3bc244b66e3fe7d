"""Opens the result as any input is opened, and decodes what was written into it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from livederev.errors import LivederevError
from livederev.files.common.audio import Description, Remarks
from livederev.files.common.recording import Recording
from livederev.files.reading.inputs import open_input

# MP4 and Matroska give a length in milliseconds, to which a lossy track is cut.
_ROUNDING_SECONDS = 0.002


@dataclass(frozen=True)
class Written:
    number: int  # among the result's sound tracks
    audio: Description
    seconds: float


def read_back(path: Path, tracks: list[Written], as_stored: bool) -> tuple[Recording, float]:
    """Return the result, once it is known to have all the sound, and its highest lossy sample."""

    def refuse(reason: str) -> None:
        raise LivederevError(f"the result, read back, is not whole: {reason} Try .wav or .mkv.")

    peak, remarks, numbers = 0.0, Remarks(lambda _: None, refuse), [t.number for t in tracks]
    with open_input(path, None, numbers, remarks, as_stored=lambda _: as_stored) as result:
        for written, track in zip(tracks, result.tracks, strict=True):
            frames, lossy = 0, not written.audio.encoding
            for block in track.blocks:
                frames += len(block)
                peak = max(peak, float(np.abs(block).max(initial=0))) if lossy else peak
            seconds = frames / track.description.rate
            if seconds < written.seconds - _ROUNDING_SECONDS * (lossy or as_stored):
                refuse(f"it lasts {seconds:.3f} s, and not {written.seconds:.3f}.")
        return result, peak
