"""Brings audio of any rate and form to the measures."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal import resample_poly

from livederev.errors import Notify
from livederev.evaluation import measures
from livederev.evaluation.alignment import find_delay
from livederev.evaluation.measures import RATE, Signal
from livederev.samples import FULL_SCALE, as_columns, check_rate, live_channel


def score(
    audio: NDArray[Any],
    samplerate: int,
    reference: NDArray[Any] | None = None,
    *,
    align: bool = False,
) -> dict[str, float]:
    """Return `srmr` and, given the dry `reference` at the same rate, `fwsegsnr` and `cd`.

    The first live channel is scored. The two are taken as aligned unless `align` is set, and are
    cut to the shorter with a warning.
    """
    if align and reference is None:
        raise ValueError("align needs something to align to. Pass the dry reference.")
    heard = prepare(audio, samplerate, "audio")
    dry = None if reference is None else prepare(reference, samplerate, "the reference")
    if dry is not None and align:
        heard, dry, _ = remove_delay(heard, dry)
        heard = heard[: len(dry)]
        dry = dry[: len(heard)]
    return measure(heard, dry, lambda note: warnings.warn(note, stacklevel=4))


def one_channel(audio: NDArray[Any], samplerate: int, rate: int, name: str) -> Signal:
    """The first live channel as float64 at `rate`, with full scale at 1."""
    columns = as_columns(audio)
    mono = columns[:, live_channel([columns])].astype(np.float64) / FULL_SCALE[audio.dtype]
    if not np.isfinite(mono).all():
        raise ValueError(f"{name} holds NaN or infinite samples. Check where it came from.")
    return np.asarray(resample_poly(mono, rate, check_rate(samplerate)))


def prepare(audio: NDArray[Any], samplerate: int, name: str) -> Signal:
    """One channel at the measures' rate, if there is anything in it to measure."""
    mono = one_channel(audio, samplerate, RATE, name)
    _require_sound(mono, name)
    return mono / float(np.abs(mono).max())


def remove_delay(audio: Signal, reference: Signal) -> tuple[Signal, Signal, float]:
    """Cut the start off whichever is late. Also returns the audio's delay in seconds."""
    delay = find_delay(reference, audio)
    return audio[max(delay, 0) :], reference[max(-delay, 0) :], delay / RATE


def measure(audio: Signal, reference: Signal | None, notify: Notify) -> dict[str, float]:
    """Score prepared signals."""
    if reference is None:
        return {"srmr": measures.srmr(audio)}
    length = min(len(audio), len(reference))
    if abs(len(audio) - len(reference)) > 1:  # resampling may round either way
        notify(
            f"the audio lasts {len(audio) / RATE:.3f} s and the reference "
            f"{len(reference) / RATE:.3f} s, so both were cut to the shorter."
        )
    audio, reference = audio[:length], reference[:length]
    for part in (audio, reference):
        _require_sound(part, "the part that the audio and the reference share")
    return {
        "srmr": measures.srmr(audio),
        "fwsegsnr": measures.fwsegsnr(reference, audio),
        "cd": measures.cepstral_distance(reference, audio),
    }


def _require_sound(mono: Signal, name: str) -> None:
    if len(mono) < measures.MIN_SAMPLES:
        seconds = measures.MIN_SAMPLES / RATE
        raise ValueError(f"{name} is too short to score. Give at least {seconds} s of speech.")
    if not mono.any():
        raise ValueError(f"{name} is silent, so it has no score. Give a recording of speech.")
