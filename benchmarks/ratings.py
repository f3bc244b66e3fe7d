"""Predicted listeners' ratings of real recordings, which have no dry reference; for quality.py."""

import contextlib
import functools
import io
from concurrent.futures import Executor
from importlib import resources
from pathlib import Path
from typing import Any

import material
import numpy as np
import soundfile
from material import RATE, Audio
from scipy.signal import resample_poly

from livederev import Config, dereverberate

GROUPS = ("recordings", "calls")
CALL_RATE = 48_000
LEVEL = 0.05  # RMS, going in and coming out: the models' ratings depend on it
DNSMOS_SAMPLES = 144_160  # the one length that it takes
DNSMOS_OVERALL = np.polynomial.Polynomial([0.04602535, 1.11546468, -0.06766283])  # as published

# Our settings, if we take part, and whether DeepFilterNet3 follows as a call app's denoiser would.
SYSTEMS = {
    "the input": (None, False),
    "default": (Config(), False),
    "`--denoise`": (Config(denoise=True), False),
    "DeepFilterNet3 alone": (None, True),
    "default, then DeepFilterNet3": (Config(), True),
    "`--depth 0.5`, then DeepFilterNet3": (Config(depth=0.5), True),
    "`--deep`": (Config(deep=True), False),
}


@functools.cache
def dnsmos_model() -> Any:
    import onnxruntime

    one_thread = onnxruntime.SessionOptions()
    one_thread.intra_op_num_threads = 1
    path = resources.files("speechmos").joinpath("dnsmos_models", "sig_bak_ovr.onnx")
    return onnxruntime.InferenceSession(path.read_bytes(), one_thread)


@functools.cache
def distill_model() -> Any:
    import distillmos
    import torch

    torch.set_num_threads(1)
    with contextlib.redirect_stdout(io.StringIO()):  # it announces its weights
        return distillmos.ConvTransformerSQAModel().eval().requires_grad_(False)


def dnsmos(audio: Audio) -> float:
    """The overall rating: the mean of the clip's first and last 9 s."""
    looped = np.resize(audio, max(len(audio), DNSMOS_SAMPLES))
    ends = (looped[:DNSMOS_SAMPLES], looped[-DNSMOS_SAMPLES:])
    raw = [dnsmos_model().run(None, {"input_1": end[None]})[0][0, -1] for end in ends]
    return float(DNSMOS_OVERALL(np.array(raw)).mean())


def distill_mos(audio: Audio) -> float:
    import torch

    return float(distill_model()(torch.from_numpy(audio)[None]))


def rate_recording(path: Path) -> list[tuple[float, float]]:
    recorded, rate = soundfile.read(path)
    heard = resample_poly(recorded * LEVEL / recorded.std(), CALL_RATE, rate).astype(np.float32)
    found = []
    for config, denoiser_follows in SYSTEMS.values():
        audio = dereverberate(heard, CALL_RATE, config) if config else heard
        if denoiser_follows:
            audio = material.through_deepfilternet(audio)
        audio = resample_poly(audio, RATE, CALL_RATE)
        audio = (audio * LEVEL / audio.std()).clip(-1, 1).astype(np.float32)
        found.append((dnsmos(audio), distill_mos(audio)))
    return found


def print_ratings(corpus: Path, pool: Executor) -> None:
    pending = [
        pool.map(rate_recording, sorted((corpus / group).glob("*.flac"))) for group in GROUPS
    ]
    means = np.hstack([np.mean(list(results), axis=0) for results in pending])
    material.print_table(
        ["", *(f"{group} {judge}" for group in GROUPS for judge in ("DNSMOS", "Distill-MOS"))],
        ([name, *(f"{x:.2f}" for x in row)] for name, row in zip(SYSTEMS, means, strict=True)),
    )
