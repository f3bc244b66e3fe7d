"""Lines a live loudspeaker's sound up with the microphone's, when each comes at its own pace.

Nothing is dropped, repeated or resampled, as that would change the echo's path. The ring takes all
that comes, and this only keeps count of how far it usually runs ahead. Quantities are in samples.
"""

# The median of that many blocks, so that neither stream's bursts move it.
BLOCKS = 31
SLACK_SECONDS = 0.004  # every move blurs what the finder has added up, so small ones are not made
IDLE_SECONDS = 0.15  # of nothing: the speaker is asleep, not late, as no margin is larger


class Arrivals:
    def __init__(self, rate: int) -> None:
        self.ahead = 0
        self._slack, self._idle = SLACK_SECONDS * rate, IDLE_SECONDS * rate
        self._leads, self._blocks = [0] * BLOCKS, 0
        self._lead = self._waited = 0

    def count(self, heard: int, played: int) -> int:
        """Take in a block's frames of each, and return how much silence the speaker left out."""
        self._lead += played - heard
        self._waited = 0 if played else self._waited + heard
        missing = max(self.ahead - self._lead, 0) if self._waited > self._idle else 0
        self._lead += missing
        self._leads[self._blocks % BLOCKS] = self._lead
        self._blocks += 1
        if self._blocks % BLOCKS == 0:
            self._leads.sort()
            if abs(self._leads[BLOCKS // 2] - self.ahead) > self._slack:
                self.ahead = self._leads[BLOCKS // 2]
        return missing
