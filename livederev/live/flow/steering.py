"""Keeps just enough sound in hand between a microphone and a speaker that each have their clock.

The slack is how much sound is still unplayed when the next block is ready. It is steered toward
the margin by playing a little faster or slower, and the margin follows how late blocks have been.
All quantities are in seconds. It reads no clock, so that hours can be simulated.
"""

import math

LEAST_MARGIN = 0.022  # what the 70 ms from microphone to call leave over
MORE_WHEN_UNEVEN = 0.004  # there a stall leaves the slack one of the speaker's pieces short
MORE_WITHOUT_PRIORITY = 0.004
# DeepFilterNet's own runtime takes a third of a block's length, and twice that on a busy core.
MORE_WITH_RUNTIME = 0.012
MOST_MARGIN = 0.150  # more would spoil a conversation worse than a gap does
HEADROOM = 1.5  # the margin over the worst lateness, and the most that one event multiplies it by
SHRINKING = 0.004  # seconds of margin given back in a calm second
# A lone late block says little of the next. A second within MEMORY means a busy machine.
SHORT_HOLD, LONG_HOLD, MEMORY = 1.5, 10.0, 15.0

MOST_GLIDE = 0.005  # 9 cents, far less than a voice wavers by itself
# Of the slack, and then of the speed: twice, or its unrest would spread a tone into its neighbours.
AVERAGING = 0.25
# Devices take sound in pieces, so the slack reads up to READING_ERROR off. Errors that small are
# corrected slowly, which keeps the pitch steady; clocks 400 ppm apart settle 1.6 ms off the margin.
READING_ERROR, SLOW_RESPONSE, QUICK_RESPONSE = 0.005, 4.0, 0.7

OPENING = 0.7  # a new stream comes in bursts, which say nothing of the machine
EVENT = 0.5  # how long one stall keeps the slack unsteady
# Gliding away more than this would take over 5 s, so it is cut out once it has lasted an EVENT.
MOST_EXCESS = 0.025
# Just after a gap, one more cut is not noticed. What is cut then is what the stall held back.
MOST_EXCESS_AFTER_GAP = 0.012

# A server that works in cycles hands over blocks in bursts, and takes no sound until its next
# cycle. So a block's wait for its burst counts as slack, or a long cycle would add to the delay.
LONGEST_WAIT = 0.016  # in a cycle of 1024 frames at 48 kHz. More than that is lateness
MOST_USUAL_WAIT = 0.006  # which still leaves a whole cycle unplayed, also at 44.1 kHz
SLOWEST_CLOCK = 1.01  # of a microphone, whose falling behind must not add up to a wait


class Steering:
    def __init__(self, in_cycles: bool = False) -> None:
        """`in_cycles` tells that one cycle of a server drives both devices."""
        self.least_margin = self.margin = self.usual_slack = LEAST_MARGIN
        self.speed = 1.0  # of playing
        # Whether the last block came after all the sound in hand was due. The slack need not show
        # it: when the whole machine stands still, PipeWire skips that time at both ends.
        self.overdue = False
        self._now = 0.0
        self._last_break = self._last_late = -math.inf
        self._hold_until = self._excess_since = self._in_hand = 0.0
        self._longest_wait = LONGEST_WAIT if in_cycles else 0.0
        self._wait = self._usual_wait = 0.0

    @property
    def settled(self) -> bool:
        return self._now > OPENING

    def steer(self, unplayed: float, length: float, interval: float) -> float:
        """Return the silence to play before a block or, if negative, how much of it to leave out.

        The block lasts `length`, and is ready `interval` after the one before.
        """
        self._now += interval
        self._shrink(length)
        self._note_wait(length, interval)
        slack = unplayed + min(self._usual_wait, MOST_USUAL_WAIT)
        # PipeWire leaves a remnant unplayed when it runs dry.
        ran_dry = unplayed <= 0 or (slack < self.margin / 2 and interval > self._in_hand)
        shortfall = max(interval - self._in_hand, 0)
        self.overdue = shortfall > READING_ERROR
        self._in_hand = unplayed + length + self._wait
        # The remnant of a long cycle is as large as the usual slack, and so only the time tells.
        missed_a_cycle = self.overdue and self._usual_wait > MOST_USUAL_WAIT
        # No margin covers a longer stall. Nor does one help against a microphone that keeps
        # losing sound: that wears the usual slack down first, and so asks for little here.
        if (ran_dry or missed_a_cycle) and interval < MOST_MARGIN:
            self._grow(HEADROOM * (self.usual_slack + shortfall))
        if ran_dry:
            return self._jump(self.margin)
        if missed_a_cycle:
            self._last_break = self._now

        excess = unplayed - self.margin  # this block may not have waited at all
        if excess < MOST_EXCESS:
            self._excess_since = self._now
        after_gap = self._now - self._last_break < EVENT
        if excess > MOST_EXCESS_AFTER_GAP and (after_gap or self._now - self._excess_since > EVENT):
            return self._jump(-excess)

        if not after_gap:
            self._grow(HEADROOM * (self.usual_slack - slack))
        self._glide(slack, length)
        return 0.0

    def _note_wait(self, length: float, interval: float) -> None:
        """The last block of a burst has waited least, and each one before it a block longer."""
        behind = self._wait + interval - SLOWEST_CLOCK * length
        self._wait = min(max(behind, 0), self._longest_wait)
        self._usual_wait += min(length / AVERAGING, 1) * (self._wait - self._usual_wait)

    def _shrink(self, length: float) -> None:
        calm = self._now > self._hold_until
        self.margin = max(self.margin - calm * SHRINKING * length, self.least_margin)

    def _grow(self, wanted: float) -> None:
        since_late = self._now - self._last_late
        if wanted > self.margin and since_late > EVENT and self.settled:
            self.margin = min(wanted, HEADROOM * self.margin, MOST_MARGIN)
            self._hold_until = self._now + (LONG_HOLD if since_late < MEMORY else SHORT_HOLD)
            self._last_late = self._now

    def _jump(self, seconds: float) -> float:
        self._last_break = self._now
        self._in_hand += seconds
        self.usual_slack = self.margin
        return seconds

    def _glide(self, slack: float, length: float) -> None:
        """speed = 1 + e / SLOW_RESPONSE + (what of e exceeds READING_ERROR) / QUICK_RESPONSE

        e is the usual slack less the margin.
        """
        share = min(length / AVERAGING, 1)
        self.usual_slack += share * (slack - self.usual_slack)
        error = self.usual_slack - self.margin
        beyond = error - _within(error, READING_ERROR)
        speed = 1 + _within(error / SLOW_RESPONSE + beyond / QUICK_RESPONSE, MOST_GLIDE)
        self.speed += share * (speed - self.speed)


def _within(value: float, limit: float) -> float:
    return max(min(value, limit), -limit)
