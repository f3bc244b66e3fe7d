"""Finds how far a loudspeaker's sound is out of step with the microphone's.

Pieces of the far end are looked for in the microphone, and vote. Times are in seconds, and a delay
is the echo's time in its file less its source's time in the other, so it may be negative.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from livederev.files.common.audio import Source
from livederev.files.loudspeaker.correlation import RATE, Correlator, Peaks
from livederev.files.loudspeaker.window import Window

MAX_OFFSET = 10  # by which either file may start before the other
HEADROOM = 0.3  # left below the shortest delay that was seen, for jumps that were not

_MAX_IN_STEP = 0.5  # a shorter delay is a sound card's, and is left as it is
_MIN_IN_STEP = -0.002  # the canceller has this little room below 0
_MAX_WANDER = 1.1  # from the usual delay. With the headroom, the canceller's 1.5 s still hold that.

_EARLIEST, _SEARCHED = -MAX_OFFSET - 0.25, 22  # a little beyond -MAX_OFFSET and MAX_OFFSET + 1.5 s
_STRETCH = 10  # of the far end. With _SEARCHED, it fills the correlator.
_PIECE = 2  # short enough for a drifting clock and a delay that jumps
_SILENCE = 1e-5  # RMS: below a step of 16 bits
# After so many pieces that match, or that do not, only the loudest of each stretch is looked for.
_ENOUGH_MATCHES, _ENOUGH_MISSES = 15, 60
_FOLLOWING_STRIDE = 4  # then one stretch in so many will do, while the delay holds

_CANDIDATES = np.arange(_EARLIEST, _EARLIEST + _SEARCHED, 0.025)
_VOTE_WIDTH = 0.2  # a peak also votes for delays this close, as the delay jumps
_SCORE_WEIGHT = 0.5  # a piece's best peak counts at most this much more than its others
_IN_STEP_BONUS = 1.1  # decides between the repeats of a far end that repeats itself
_PLATEAU = 0.98  # of the most votes
_AGREEMENT = 0.025  # of two pieces in a row: a room's early reflections, and some drift
_SURE_SCORE = 1.4  # which will do where no two pieces agree, as for a single chime
# Of the far end, weighted by level. A far end may carry a faint echo of the near talker, which
# matches too, but only where the far end is quiet. A shift by that would cancel the voice.
_MIN_MATCHED_SHARE = 0.25


class _Piece(NamedTuple):
    start: float
    weight: float  # its RMS, times the number of pieces that it stands for
    peaks: Peaks  # whose lags are delays


def shortest_delay(
    microphone: Source, loudspeaker: Source, pause: Callable[[], None]
) -> float | None:
    """Over the whole call, or None if no echo is found. `pause` may raise, to abandon the work."""
    heard, pieces = Window(microphone), []
    for piece in _scan(heard, Window(loudspeaker)):
        pieces.append(piece)
        pause()
    matches = [piece for piece in pieces if len(piece.peaks.lags)]
    if not matches:
        return None
    usual = _usual_delay(matches)
    matches = [p for p in matches if np.abs(p.peaks.lags - usual).min() <= _MAX_WANDER]
    recorded = (p for p in pieces if 0 <= p.start + usual + _PIECE / 2 <= heard.seconds_read)
    if sum(p.weight for p in matches) < _MIN_MATCHED_SHARE * sum(p.weight for p in recorded):
        return None
    peaks = [piece.peaks for piece in matches]
    sharp = [each for each in peaks if not each.is_tonal]
    return min(_sure_delays(sharp, usual) or _sure_delays(peaks, usual), default=None)


def is_in_step(delay: float) -> bool:
    return _MIN_IN_STEP <= delay <= _MAX_IN_STEP


def _scan(microphone: Window, far: Window) -> Iterator[_Piece]:
    start = matches = misses = 0
    previous = np.zeros(0)  # the last piece's lags
    while (played := far.read(start, _STRETCH)) is not None:
        pieces = played.reshape(-1, _PIECE * RATE)
        levels = pieces.std(axis=1)
        (sounding,) = np.nonzero(levels > _SILENCE)
        if not len(sounding):
            start += _STRETCH
            continue
        if (heard := microphone.read(start + _EARLIEST, _STRETCH + _SEARCHED)) is None:
            return
        is_sparse = matches >= _ENOUGH_MATCHES or misses >= _ENOUGH_MISSES
        correlator, stride = Correlator(heard), 1
        for n in [int(levels.argmax())] if is_sparse else map(int, sounding):
            peaks = correlator.peaks(pieces[n], n * _PIECE * RATE, _SEARCHED)
            lags = peaks.lags + _EARLIEST
            if is_sparse and (np.abs(lags[:, None] - previous) <= _AGREEMENT).any():
                stride = _FOLLOWING_STRIDE
            matches, misses, previous = matches + bool(len(lags)), misses + (not len(lags)), lags
            weight = float(levels[n]) * (stride * len(sounding) if is_sparse else 1)
            yield _Piece(start + n * _PIECE, weight, peaks._replace(lags=lags))
        start += stride * _STRETCH


def _usual_delay(matches: list[_Piece]) -> float:
    """Where the far end repeats itself, only the true delay holds from its start to its end."""
    votes = np.zeros(len(_CANDIDATES))
    for _, weight, (lags, scores, _) in matches:
        closeness = np.maximum(1 - np.abs(_CANDIDATES[:, None] - lags) / _VOTE_WIDTH, 0)
        votes += weight * (closeness * (1 + _SCORE_WEIGHT * scores / scores.max())).max(axis=1)
    votes[list(map(is_in_step, _CANDIDATES))] *= _IN_STEP_BONUS
    # Reverb draws a tone's peak out into a plateau, which starts at the delay.
    first = best = int(votes.argmax())
    while first and votes[first - 1] >= _PLATEAU * votes[best]:
        first -= 1
    return float(_CANDIDATES[first])


def _sure_delays(matches: list[Peaks], usual: float) -> list[float]:
    """Each one's delay nearest to the usual, unless it may be chance."""
    nearest = [(each, np.abs(each.lags - usual).argmin()) for each in matches]
    delays = np.array([each.lags[n] for each, n in nearest])
    scores = np.array([each.scores[n] for each, n in nearest])
    agrees = np.abs(np.diff(delays, prepend=np.inf, append=-np.inf)) <= _AGREEMENT
    sure = agrees[:-1] | agrees[1:] if agrees.any() else scores >= _SURE_SCORE
    return list(map(float, delays[sure]))
