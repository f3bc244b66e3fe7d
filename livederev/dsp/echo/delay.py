"""Keeps the far end's history at the echo's delay: finds that delay, and follows its jumps."""

from livederev.dsp.echo import (
    aligner,
    finder,
    history,
    jump_detector,
    lock,
    near,
    played,
    prior,
    reference,
    residual,
    taps,
    tracker,
)
from livederev.dsp.echo.played import Played
from livederev.dsp.echo.state import State
from livederev.dsp.kernel import kernel

# A small jump shows only some hops after it came, while the room's old sound still fits.
MIN_HOPS_SINCE_JUMP = 6


@kernel
def follow(state: State, far: Played, now: int) -> float:
    """Bring the history up to sample `now`, perhaps at a new delay. Returns the finder's score."""
    aligner.listen(state.aligner, state.heard)
    lag, score = finder.best(state.finder)
    present = direct_sound(state, far)
    offset = lag - present
    finder.focus(state.finder, int(present), lock.succeeds(state.lock))
    if lock.confirms(state.lock, score, offset):
        finder.forget(state.finder)  # from here on it looks at what the taps leave
        score = 0.0
    restarts = lock.restarts(state.lock, score, offset)
    if not lock.has_taps(state.lock):
        return score

    reread = gap = 0 * lag  # not a constant, for which numba would compile each callee again
    if restarts:
        lead = state.counts[0].lead = min(lag, prior.LEAD)
        tracker.restart(state.tracker, float(played.hops_ahead(far) - (lag - lead)))
        reread = history.SLOTS
    else:
        tracker.advance(state.tracker)
        if _may_have_jumped(state, score):
            reread, gap = _realign(state, far)
            score = 0.0 if reread else score
    history.advance(state.history, far, now, state.tracker.values[0].shift, reread, gap)
    if restarts:
        prior.estimate(state.prior, state.history, state.counts[0].lead)
        taps.restart(state.taps, state.prior)
        jump_detector.restart(state.jump_detector)
        residual.restart(state.residual)
        near.restart(state.near)
    return score


@kernel
def direct_sound(state: State, far: Played) -> float:
    """The delay, in hops, at which the taps hold the echo's direct path."""
    return float(played.hops_ahead(far) - state.tracker.values[0].shift + state.counts[0].lead)


@kernel
def _may_have_jumped(state: State, score: float) -> bool:
    """A jump shows as a misfit, as a near talker who begins, or as echo in what the taps leave."""
    if reference.silent_hops(state.reference) >= reference.SLOTS:
        return False
    suspect = state.jump_detector[0].misaligned or near.has_just_begun(state.near)
    return bool(score > lock.ALARM or (suspect and lock.cancels(state.lock)))


@kernel
def _realign(state: State, far: Played) -> tuple[int, int]:
    """Move to the aligner's delay, if it has a new one, and keep the taps.

    Returns what `history.advance` takes: the frames since the jump, and how many of them an
    underrun left silent. Both are 0 if there was no jump.
    """
    verified, ahead = state.jump_detector[0], played.hops_ahead(far)
    since = max(verified.hops_since_verified, MIN_HOPS_SINCE_JUMP)
    present = ahead - state.tracker.values[0].shift
    aligner.correlate(state.aligner, state.reference, state.taps, verified.volume, since)
    found = aligner.best(state.aligner, present)
    if found == present:
        return 0, 0
    tracker.jump(state.tracker, ahead - found, verified.volume)
    jump_detector.jump(state.jump_detector)
    near.retract(state.near)
    finder.forget(state.finder)
    return since + state.counts[0].lead, int(max(found - present + 0.5, 0.0))
