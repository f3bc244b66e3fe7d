"""All that one microphone's canceller keeps. canceller.py says what each stage does."""

from typing import NamedTuple

import numpy as np

from livederev.dsp.adaptive import frame
from livederev.dsp.echo import (
    aligner,
    capture,
    comfort,
    envelope,
    finder,
    history,
    jump_detector,
    lock,
    meter,
    near,
    prior,
    reference,
    residual,
    suppressor,
    taps,
    tones,
    tracker,
)
from livederev.dsp.kernel import Doubles, Record, Singles, record
from livederev.dsp.lanes import LANES
from livederev.dsp.stft import Framing


class State(NamedTuple):
    heard: frame.Frame  # the microphone, without DC
    echo: frame.Frame  # the taps' prediction, at a volume of 1
    error: frame.Frame  # what they leave
    capture: capture.Capture
    reference: reference.Reference
    finder: finder.Finder
    tones: tones.Tones
    lock: lock.Lock
    jump_detector: jump_detector.JumpDetector
    aligner: aligner.Aligner
    history: history.History
    prior: prior.Prior
    taps: taps.Taps
    tracker: tracker.Tracker
    envelope: envelope.Envelope
    residual: residual.Residual
    near: near.Near
    suppressor: suppressor.Suppressor
    comfort: comfort.Comfort
    meter: Doubles
    work: Singles  # (2, bins)
    # The `hops` so far, how many taps `lead` the direct sound, and whether it `has_cancelled`.
    counts: Record


def create(framing: Framing) -> State:
    bins = -(-framing.bins // LANES) * LANES
    return State(
        heard=frame.create(bins),
        echo=frame.create(bins),
        error=frame.create(bins),
        capture=capture.create(framing),
        reference=reference.create(bins),
        finder=finder.create(),
        tones=tones.create(bins),
        lock=lock.create(),
        jump_detector=jump_detector.create(),
        aligner=aligner.create(framing.hop, framing.fft_size),
        history=history.create(bins),
        prior=prior.create(bins),
        taps=taps.create(bins),
        tracker=tracker.create(framing.hop, framing.fft_size),
        envelope=envelope.create(bins),
        residual=residual.create(bins),
        near=near.create(bins),
        suppressor=suppressor.create(bins),
        comfort=comfort.create(framing, bins),
        meter=meter.create(),
        work=np.zeros((2, bins), np.float32),
        counts=record(hops=0, lead=0, has_cancelled=0),
    )
