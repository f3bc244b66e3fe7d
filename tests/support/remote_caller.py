"""Someone who calls a voice agent from a room with a loudspeaker, over a network."""

import math

import numpy as np
from scipy.signal import fftconvolve, resample_poly

from livederev.evaluation.room import simulate_room
from support.calls import HISS_DB, talker
from support.signals import RATE, decibels, in_room
from support.simulated_time import now, sleep_until

_MARGIN = 0.01  # seconds around a chunk, into which resampling rings
_SATURATION = 0.5  # the loudspeaker's, 20 dB above a voice


def pcm(sound):
    return np.rint(sound * 2**15).clip(-(2**15), 2**15 - 1).astype(np.int16)


def sentence(voice, seconds, rate, skip=0):
    """16-bit speech, from `skip` seconds into the voice's text."""
    return pcm(resample_poly(talker(voice, skip + seconds)[round(skip * RATE) :], rate, RATE))


class Caller:
    """Times are the agent's, so `delay` is the whole round trip. It applies from the next turn."""

    def __init__(self, seconds, delay, rate=RATE, seed=0):
        self.delay, self.rate, self.speaks = delay, rate, []
        self._seed, self._underruns = seed, []
        response = simulate_room(RATE, 0.3, seed=seed + 1)
        voice = talker("slt", 4)
        response *= voice.std() / fftconvolve(voice, response).std()  # as loud as the caller
        self._room = resample_poly(response, rate, RATE) * RATE / rate
        self._lead_in, length = len(self._room) - 1, round(seconds * rate)
        self._played = np.zeros(self._lead_in + length + 5 * rate)
        self._near = np.random.default_rng(seed).normal(0, 10 ** (HISS_DB / 20), length)
        self._sent_until = self._plays_next = -math.inf
        self.microphone = np.zeros(length)

    def underrun(self, at, seconds):
        """What is sent from `at` on comes that much later, until the turn ends."""
        self._underruns.append((at, seconds))

    def receive(self, samples, rate):
        """Whole 10 ms of 16-bit audio, sent just now."""
        if now() > self._sent_until + _MARGIN:
            self._sent_until, self._plays_next = now(), now() + self.delay
        while self._underruns and self._underruns[0][0] <= self._sent_until:
            self._plays_next += self._underruns.pop(0)[1]
        sound = resample_poly(np.pad(samples / 2**15, round(_MARGIN * rate)), self.rate, rate)
        start = self._lead_in + round((self._plays_next - _MARGIN) * self.rate)
        self._played[start : start + len(sound)] += sound
        self._sent_until += len(samples) / rate
        self._plays_next += len(samples) / rate

    def say(self, at, seconds, skip=0):
        dry = np.pad(sentence("rms", seconds, RATE, skip) / 2**15, (0, RATE // 2))
        sound, start = resample_poly(in_room(dry, 0.3, self._seed), self.rate, RATE), at * self.rate
        self._near[round(start) : round(start) + len(sound)] += sound
        self.speaks.append((at, at + seconds))

    async def frames(self, seconds=0.02):
        """The microphone's 16-bit frames, each as it arrives."""
        size = round(seconds * self.rate)
        for start in range(0, len(self._near) - size + 1, size):
            await sleep_until((start + size) / self.rate)
            played = np.tanh(self._played[start : start + self._lead_in + size] / _SATURATION)
            heard = _SATURATION * fftconvolve(played, self._room, "valid")
            self.microphone[start : start + size] = heard + self._near[start : start + size]
            yield pcm(self.microphone[start : start + size])

    def removed_db(self, cleaned, start, end):
        """`cleaned` has a 16-bit frame for each of `frames`."""
        span = slice(round(start * self.rate), round(end * self.rate))
        return decibels(self.microphone[span]) - decibels(np.concatenate(cleaned)[span] / 2**15)
