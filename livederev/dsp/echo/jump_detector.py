"""Detects a jump of the echo's delay, by a cumulative sum (CUSUM) of the prediction's fit.

Double-talk adds to the microphone's sound and leaves the prediction in it. A jump of the delay
takes the prediction out, as do a mute and a new room.
"""

import numpy as np

from livederev.dsp.adaptive.frame import Frame
from livederev.dsp.echo.voice_band import BINS, END_BIN, FIRST_BIN
from livederev.dsp.kernel import Record, Singles, kernel, record

# The share of the prediction that may be missing. It is small, as after an underrun the room's
# old sound goes on fitting.
TOLERANCE = np.float32(0.12)
VARIANCE_ALLOWANCE = np.float32(1.5)  # unconverged taps miss by this times their variance
MAX_ALLOWANCE = np.float32(0.5)  # of the prediction's power
NOISE_MARGIN = np.float32(4.0)  # so that bins near the noise floor count for little

# The evidence runs from -1 to 1, and a frame of clear echo adds about 1.
MISALIGNED_BELOW = 0.4
MISFIT_BELOW = -0.1  # hops under this count toward MAX_MISFIT_HOPS
# Suppressing by envelope.py's bound also dulls the near end, so a steady line needs more evidence.
ENVELOPE_BELOW = -0.9
AFTER_JUMP = 0.8  # at the new delay, which has yet to be verified
VERIFIED_ABOVE = 0.1  # a frame's fit
FALL_WEIGHT = 2.0  # the volume's tracker would otherwise hide a misfit, by turning the echo down
MIN_VOLUME = 0.05  # under which the prediction is as good as gone, whatever its fit
# A line that has jumped will again, most often in a pause. So on it the evidence fades by itself.
JITTERY_HOPS = 15000  # 2 minutes
FADE = 0.02  # per hop
MAX_MISFIT_HOPS = 50  # after which it was no jump
SETTLING_HOPS = 20  # for which the room still rings with what was played around a jump

JumpDetector = Record


def create() -> JumpDetector:
    return record(
        evidence=1.0,
        misaligned=0,  # from when the evidence falls under MISALIGNED_BELOW until it is back at 1
        envelope_on=0,
        misfit_hops=0,
        hops_since_verified=0,
        volume=1.0,  # the tracker's at that time
        hops_since_jump=JITTERY_HOPS,
    )


@kernel
def restart(state: JumpDetector) -> None:
    it = state[0]
    it.evidence = it.volume = 1.0
    it.misaligned = it.envelope_on = it.misfit_hops = it.hops_since_verified = 0


@kernel
def jump(state: JumpDetector) -> None:
    it = state[0]
    it.evidence = AFTER_JUMP
    it.misaligned = it.envelope_on = it.misfit_hops = it.hops_since_verified = (
        it.hops_since_jump
    ) = 0


@kernel
def fit(echo: Frame, volume: np.float32, error: Frame, variance: Singles, noise: Singles) -> float:
    """Near 1 for a right prediction, below 0 for a wrong one, and 0 under a loud near voice.

    With z = volume * echo and e = error, the mean over the voice's band of

        ((Re(e conj(z)) + allowance) / TOLERANCE + |z|^2) / (|z|^2 + |e|^2 + NOISE_MARGIN noise)
        allowance = min(VARIANCE_ALLOWANCE volume^2 variance, MAX_ALLOWANCE |z|^2)
    """
    total, scale = np.float32(0), volume * volume
    for k in range(FIRST_BIN, END_BIN):
        along = volume * (echo.real[k] * error.real[k] + echo.imag[k] * error.imag[k])
        predicted = scale * echo.power[k]
        allowance = min(VARIANCE_ALLOWANCE * scale * variance[k], MAX_ALLOWANCE * predicted)
        power = predicted + error.power[k] + NOISE_MARGIN * noise[k]
        total += (along + TOLERANCE * predicted + allowance) / power
    return float(total / TOLERANCE) / BINS


@kernel
def weigh(state: JumpDetector, fit: float, volume: float, volume_before: float) -> bool:
    """Take in a frame's fit, and what it did to the volume. True as the envelope comes on."""
    it = state[0]
    it.hops_since_verified += 1
    it.hops_since_jump += 1
    jittery = it.hops_since_jump < JITTERY_HOPS
    fall = FALL_WEIGHT * max(volume_before - volume, 0.0) / it.volume
    fade = FADE if jittery and it.evidence > 0 else 0.0
    evidence = min(max(it.evidence + fit - fall - fade, -1.0), 1.0)
    it.evidence = evidence if volume >= MIN_VOLUME else -1.0
    if it.evidence == 1:
        it.misaligned = it.envelope_on = it.misfit_hops = 0
        if fit > VERIFIED_ABOVE:
            it.hops_since_verified, it.volume = 0, volume
    it.misaligned |= it.evidence < MISALIGNED_BELOW
    it.misfit_hops += it.evidence < MISFIT_BELOW
    begins = it.misaligned and not it.envelope_on and (jittery or it.evidence < ENVELOPE_BELOW)
    it.envelope_on = it.envelope_on or begins
    return bool(begins)


@kernel
def timed_out(state: JumpDetector) -> bool:
    """Whether the prediction has not fitted for so long that no other delay will."""
    return bool(state[0].misfit_hops >= MAX_MISFIT_HOPS)


@kernel
def uses_envelope(state: JumpDetector) -> bool:
    """Whether to suppress the echo at every delay that it may have jumped to."""
    return bool(state[0].envelope_on and not timed_out(state))


@kernel
def settling(state: JumpDetector) -> float:
    """Falls from 1 to 0 after a jump."""
    return float(max(1 - state[0].hops_since_jump / SETTLING_HOPS, 0.0) ** 2)
