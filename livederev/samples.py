"""What the public functions accept as audio, and how they refuse the rest."""

import numbers
from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

MIN_RATE, MAX_RATE = 8_000, 192_000
MAX_CHANNELS = 32
MAX_ARRAY_CHANNELS = 8
DEAD_SHARE = 1e-3  # of the loudest channel's power: 30 dB down is hiss or crosstalk

Sample = TypeVar("Sample", np.float32, np.float64, np.int16, np.int32)

FULL_SCALE: dict[np.dtype[Any], float] = {
    np.dtype(np.float32): 1.0,
    np.dtype(np.float64): 1.0,
    np.dtype(np.int16): 2.0**15,
    np.dtype(np.int32): 2.0**31,
}


def check_rate(samplerate: object) -> int:
    rate = _whole_number("samplerate", samplerate)
    if not MIN_RATE <= rate <= MAX_RATE:
        raise ValueError(
            f"a sample rate of {rate} Hz is out of range. "
            f"Resample to a rate from {MIN_RATE} to {MAX_RATE} Hz."
        )
    return rate


def check_channels(channels: object) -> int:
    count = _whole_number("channels", channels)
    if not 1 <= count <= MAX_CHANNELS:
        raise ValueError(f"{count} channels is out of range. Use 1 to {MAX_CHANNELS} channels.")
    return count


def check_array(channels: int) -> None:
    if channels > MAX_ARRAY_CHANNELS:
        raise ValueError(
            f"array takes at most {MAX_ARRAY_CHANNELS} channels, not {channels}. "
            "Turn it off, or give it fewer."
        )


def as_columns(audio: NDArray[Any], channels: int | None = None) -> NDArray[Any]:
    """Check `audio` and return it as a (frames, channels) view. None allows any channel count."""
    columns = _columns(audio, "audio")
    found = columns.shape[1]
    if found != channels and (channels is not None or not 1 <= found <= MAX_CHANNELS):
        wanted = channels or f"1 to {MAX_CHANNELS} channels"
        raise ValueError(
            f"audio has shape {audio.shape}, where (frames, {wanted}) is needed. "
            + _reshaping_advice(columns.shape, audio.ndim, channels)
        )
    return columns


def loudspeaker_columns(loudspeaker: NDArray[Any], frames: int | None) -> NDArray[Any]:
    """Likewise for what a loudspeaker was given. None allows any length."""
    columns = _columns(loudspeaker, "loudspeaker")
    if not columns.shape[1]:
        raise ValueError("loudspeaker has no channels. For silence, pass None.")
    if frames not in (None, len(columns)):
        remedy = "Pass what was played while it was recorded, cut or padded with zeros to fit."
        if loudspeaker.shape[1:] == (frames,):
            remedy = "If its channels come first, transpose it with loudspeaker.T."
        raise ValueError(f"loudspeaker has {len(columns)} frames, and the audio {frames}. {remedy}")
    return columns


def far_end_columns(samples: NDArray[Any]) -> NDArray[Any]:
    """Likewise for `play`, where no block's length shows which axis is time."""
    columns = _columns(samples, "samples")
    if not 1 <= columns.shape[1] <= MAX_CHANNELS:
        raise ValueError(
            f"samples has shape {samples.shape}, where (frames, 1 to {MAX_CHANNELS} channels) is "
            "needed. If its channels come first, transpose it with samples.T."
        )
    return columns


def _columns(audio: NDArray[Any], name: str) -> NDArray[Any]:
    if not isinstance(audio, np.ndarray):
        raise TypeError(
            f"{name} must be a NumPy array, not {type(audio).__name__}. "
            "Convert it with numpy.asarray, or with numpy.frombuffer if it is bytes."
        )
    if audio.dtype not in FULL_SCALE:
        raise TypeError(
            f"{name} of dtype {audio.dtype} is not supported. "
            "Convert it to float32, float64, int16 or int32."
        )
    if audio.ndim not in (1, 2):
        raise ValueError(f"{name} has shape {audio.shape}. Pass (frames,) or (frames, channels).")
    return audio[:, None] if audio.ndim == 1 else audio


def _reshaping_advice(shape: tuple[int, ...], dimensions: int, channels: int | None) -> str:
    if channels is None or (shape[0] == channels and dimensions == 2):
        return "If its channels come first, transpose it with audio.T."
    if 1 in shape and shape[0] * shape[1] % channels == 0:
        return f"If its channels are interleaved, use audio.reshape(-1, {channels})."
    return "Build the Dereverberator for as many channels as the audio has."


def live_channel(blocks: Iterable[NDArray[Any]]) -> int:
    """The first channel of (frames, channels) blocks that is not dead."""
    # By the variance, since an input with nothing plugged in may still have an offset.
    powers = sum(len(block) * block.var(axis=0, dtype=float) for block in blocks if len(block))
    return int(np.argmax(powers >= DEAD_SHARE * np.max(powers)))


def describe_replaced(count: int) -> str:
    """The warning about samples that could not be audio."""
    subject = "1 sample was" if count == 1 else f"{count} samples were"
    return f"{subject} NaN, infinite or absurdly large, and replaced by silence. Check the source."


def _whole_number(name: str, value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a whole number, not {type(value).__name__}.")
    if not float(value).is_integer():
        raise ValueError(f"{name} must be a whole number, not {value}.")
    return int(float(value))
