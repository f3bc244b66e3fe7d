"""What each of FFmpeg's muxers is told."""

from livederev.files.formats import containers
from livederev.files.formats.containers import Container

MP4_FAMILY = ("mov", "mp4", "3gp", "3g2")
_OPTIONS = {
    "aiff": {"write_id3v2": "1"},
    "adts": {"write_id3v2": "1"},
    "mpegts": {"max_delay": "700000", "mpegts_m2ts_mode": "0"},  # µs, as the ffmpeg command has it
    "matroska": {"default_mode": "passthrough"},
}


def options(container: Container) -> dict[str, str]:
    """For its muxer."""
    chosen = dict(_OPTIONS.get(str(container.muxer), {}))
    if container.name == containers.M2TS.name:
        chosen["mpegts_m2ts_mode"] = "1"
    if container.name == containers.M4A.name:  # PyAV gives FFmpeg's own muxer for it no cover
        chosen["brand"] = "M4A "
    if container.muxer in MP4_FAMILY:
        chosen["strict"] = "unofficial"  # keeps Dolby Vision's and 360° video's descriptions
    return chosen
