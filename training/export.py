"""Scales and quantises the weights' difference into the file that `adapter.apply` reads."""

import io
import itertools
import zipfile

import numpy as np

from livederev.dsp.deep.model.adapter import STEP_SUFFIX
from livederev.dsp.deep.model.tensors import Tensors

MAX_BYTES = 1_000_000

# Steps are given as a share of each tensor's RMS. At 0.5 the rounding error is 17 dB down.
_FINEST_STEP, _STEP_INCREMENT = 0.4, 0.05
_SMALL_TENSOR, _SMALL_TENSOR_STEP = 10_000, 0.1  # these are few bytes, and each weight counts more
_LARGEST_CODE = 127

# Most of what fine-tuning gains is in the encoder. More of this decoder's change costs whispers.
_FILTER_DECODER, _FILTER_DECODER_SCALE = ("df_in", "df_gru", "df_skip", "df_out"), 0.75


def scale(changes: Tensors, share: float) -> Tensors:
    """Average the fine-tuned weights with the authors', which do better on real calls."""
    return {
        name: share * (_FILTER_DECODER_SCALE if name.startswith(_FILTER_DECODER) else 1) * change
        for name, change in changes.items()
    }


def pack(changes: Tensors) -> bytes:
    """An .npz, quantised as finely as MAX_BYTES allows."""
    steps = itertools.count(_FINEST_STEP, _STEP_INCREMENT)
    return next(data for step in steps if len(data := _pack(changes, step)) <= MAX_BYTES)


def _pack(changes: Tensors, relative_step: float) -> bytes:
    arrays: dict[str, np.ndarray] = {}
    for name, change in changes.items():
        if not change.any():
            continue
        relative = _SMALL_TENSOR_STEP if change.size < _SMALL_TENSOR else relative_step
        rms, peak = np.sqrt(np.square(change).mean()), np.abs(change).max()
        step = np.array(max(relative * rms, peak / _LARGEST_CODE), np.float32)
        arrays |= {name: np.round(change / step).astype(np.int8), name + STEP_SUFFIX: step}
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.items():
            member = io.BytesIO()
            np.save(member, array, allow_pickle=False)
            # A bare ZipInfo has a fixed date, so the same weights give the same bytes.
            archive.writestr(
                zipfile.ZipInfo(f"{name}.npy"), member.getvalue(), zipfile.ZIP_DEFLATED
            )
    return file.getvalue()
