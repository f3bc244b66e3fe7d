"""The sliding-window convolutive NMF, which learns the room H by splitting it from the speech S.

In each band the observed power Y is modelled as

    X[n] = sum over t of H[t] S[n - t] + N
    H[t] = (1, LEAK_1, LEAK_2, 0, ...)[t] + (t >= 1) * height * ratio^t

and fitted in the Itakura-Saito sense, so that quiet tails count and the level does not. As H is
an exponential, every sum over t is a recursion. Loops over the bands vectorise.
"""

import math
from typing import NamedTuple

import numpy as np

from livederev.dsp.adaptive.smoothing import moving_mean
from livederev.dsp.double_lanes import WIDTH, everywhere, load, maximum, store
from livederev.dsp.kernel import Doubles, flat, kernel

WINDOW = 12  # frames that are still revised: 96 ms
LEAK_1, LEAK_2 = 0.6, 0.2  # overlapping windows hear a dry sound in the next two frames as well
SPARSITY = 0.3  # the penalty on S; without it S explains everything and H learns nothing
NEW_FRAME_FLOOR = 0.1  # of Y: a multiplicative update is slow to rise from less
SPEECH_FLOOR = 1e-5  # of Y: and it never rises from zero

# H is learned as two numbers a band: height = exp(level), and ratio = exp(-decay).
LEVEL, DECAY = 0, 1
START = (-2.5, 0.25)  # a modest room, so that the first word is neither ignored nor harmed
LOWEST = (-4.2, 0.05)  # too faint for the gain to act on; a tail that falls 60 dB in 2.2 s
HIGHEST = (0.0, 0.4)
# The smaller H is, the less the misfit says about it: left to die on dry speech, it would not wake
# in the next room. So, per hop, whatever is drier than START goes this share of the way back.
REVIVAL = 0.002
CAUTION = (10.0, 1000.0)  # curvature credited before anything is heard: damps the first steps
STEP = 7.0  # beyond a Newton step, since S has absorbed most of the misfit
MEMORY = 1 - 1 / 375  # per hop: 3 s of speech
NEIGHBOURS = 2  # bands on each side that share their evidence


class Factorization(NamedTuple):
    """Every array has the bands as its last axis, and time, oldest first, ahead of it."""

    Y: Doubles  # (WINDOW, bands)
    S: Doubles  # (2 + WINDOW, bands): two frozen frames, which still leak, then the window
    X: Doubles  # (WINDOW, bands)
    frozen: Doubles  # (2, bands): over frozen frames, sum(ratio^t S) and sum(t ratio^t S)
    room: Doubles  # (2, bands), by LEVEL and DECAY
    curvature: Doubles  # (2, bands), likewise
    height: Doubles  # (bands,)
    ratio: Doubles  # (bands,)
    updated: Doubles  # (WINDOW, bands) scratch
    work: Doubles  # (4, bands)


def create(bands: int, silence: float) -> Factorization:
    """For at least WIDTH bands. The lowest rate has three times as many."""
    room = np.array([np.full(bands, start) for start in START])
    return Factorization(
        Y=np.full((WINDOW, bands), silence),
        S=np.full((2 + WINDOW, bands), silence),
        X=np.zeros((WINDOW, bands)),
        frozen=np.zeros((2, bands)),
        room=room,
        curvature=np.zeros((2, bands)),
        height=np.exp(room[LEVEL]),
        ratio=np.exp(-room[DECAY]),
        updated=np.zeros((WINDOW, bands)),
        work=np.zeros((4, bands)),
    )


@kernel
def slide(state: Factorization, power: Doubles) -> None:
    """Freeze the oldest frame, keep the rest of S as the warm start, and add the new frame at

    S[n] = max(Y[n] - sum(H[t] S[n - t] for t >= 1), NEW_FRAME_FLOOR * Y[n])
    """
    Y, S, frozen, ratio, tail = state.Y, state.S, state.frozen, state.ratio, state.work[0]
    for b in range(len(power)):
        frozen[0, b] = ratio[b] * (frozen[0, b] + S[2, b])
        frozen[1, b] = ratio[b] * frozen[1, b] + frozen[0, b]
        tail[b] = frozen[0, b]
    _drop_oldest(Y)
    _drop_oldest(S)
    for n in range(WINDOW - 1):
        for b in range(len(power)):
            tail[b] = ratio[b] * (tail[b] + S[2 + n, b])
    for b in range(len(power)):
        echo = LEAK_1 * S[WINDOW, b] + LEAK_2 * S[WINDOW - 1, b] + state.height[b] * tail[b]
        Y[WINDOW - 1, b] = power[b]
        S[WINDOW + 1, b] = max(power[b] - echo, NEW_FRAME_FLOOR * power[b])


@kernel
def model(state: Factorization, noise: Doubles) -> None:
    """X[n] = sum(H[t] S[n - t]) + N over the window."""
    S, X, height, ratio, tail = state.S, state.X, state.height, state.ratio, state.work[0]
    for b in range(len(noise)):
        tail[b] = state.frozen[0, b]
    for n in range(WINDOW):
        for b in range(len(noise)):
            direct = S[2 + n, b] + LEAK_1 * S[1 + n, b] + LEAK_2 * S[n, b]
            X[n, b] = direct + height[b] * tail[b] + noise[b]
            tail[b] = ratio[b] * (tail[b] + S[2 + n, b])


@kernel
def update_speech(state: Factorization) -> None:
    """One multiplicative step, with sums over the window's frames n >= m:

    S[m] *= sum(H[n - m] Y[n] / X[n]^2) / (sum(H[n - m] / X[n]) + SPARSITY / X[m])
    """
    bands, S, updated = len(state.height), state.S[2:], state.updated
    leak_1, leak_2 = everywhere(LEAK_1), everywhere(LEAK_2)
    for start in range(0, bands, WIDTH):  # outermost here, so that the six sums stay in registers
        first = min(start, bands - WIDTH)  # the last lanes overlap those before
        height, ratio = load(state.height, first), load(state.ratio, first)
        # Going back in time: the terms of the next frame, of the one after, and of the whole tail.
        above_1 = above_2 = above_tail = below_1 = below_2 = below_tail = everywhere(0.0)
        for m in range(WINDOW - 1, -1, -1):
            at = m * bands + first
            power, below = load(state.Y, at), everywhere(1.0) / load(state.X, at)
            above = power * below * below
            numerator = above + leak_1 * above_1 + leak_2 * above_2 + height * above_tail
            denominator = below + leak_1 * below_1 + leak_2 * below_2 + height * below_tail
            moved = load(S, at) * numerator / (denominator + everywhere(SPARSITY) * below)
            store(updated, at, maximum(moved, everywhere(SPEECH_FLOOR) * power))
            above_tail, below_tail = ratio * (above_tail + above), ratio * (below_tail + below)
            above_2, above_1, below_2, below_1 = above_1, above, below_1, below
    for at in range(S.size):
        flat(S)[at] = flat(updated)[at]


@kernel
def update_room(state: Factorization) -> None:
    """A recursive Gauss-Newton step on level and decay, at the oldest, most settled frame.

    a = (dX / dparameter) / X,   e = Y / X - 1,   <.> the mean over neighbouring bands
    curvature = MEMORY * curvature + <a^2>
    parameter += STEP * <e a> / (curvature + CAUTION * min(height / starting height, 1)^2)

    Then comes REVIVAL, and the parameter is held between LOWEST and HIGHEST.
    """
    Y, X, room, curvature, work = state.Y, state.X, state.room, state.curvature, state.work
    for which in (LEVEL, DECAY):
        sign = 1.0 if which == LEVEL else -1.0
        for b in range(room.shape[1]):
            slope = sign * state.height[b] * state.frozen[which, b] / X[0, b]
            work[0, b] = slope * slope
            work[1, b] = slope * (Y[0, b] / X[0, b] - 1)
        moving_mean(work[0], NEIGHBOURS, work[2])
        moving_mean(work[1], NEIGHBOURS, work[3])
        for b in range(room.shape[1]):
            curvature[which, b] = MEMORY * curvature[which, b] + work[2, b]
            caution = CAUTION[which] * min(state.height[b] / math.exp(START[LEVEL]), 1.0) ** 2
            moved = room[which, b] + STEP * work[3, b] / (curvature[which, b] + caution)
            moved += REVIVAL * sign * max(sign * (START[which] - moved), 0.0)
            room[which, b] = min(max(moved, LOWEST[which]), HIGHEST[which])
    for b in range(room.shape[1]):
        state.height[b], state.ratio[b] = math.exp(room[LEVEL, b]), math.exp(-room[DECAY, b])


@kernel
def _drop_oldest(frames: Doubles) -> None:
    for n in range(len(frames) - 1):
        for b in range(frames.shape[1]):
            frames[n, b] = frames[n + 1, b]
