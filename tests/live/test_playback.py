"""What the resampler and the splices do to the sound, into a speaker on a simulated clock."""

import numpy as np
import pytest
from scipy.signal import resample_poly

from livederev.live.flow import playback
from support import signals
from support.signals import decibels, speech, tone


class Speaker:
    """Holds `capacity` seconds, and makes a write that does not fit wait."""

    def __init__(self, rate, capacity):
        self.rate, self.now, self.sound = rate, 0.0, []
        self._capacity, self._runs_dry_at = capacity, 0.0

    def unplayed(self):
        return max(self._runs_dry_at - np.ceil(self.now / 0.005) * 0.005, 0)

    def write(self, block):
        if self.now > self._runs_dry_at:
            self.sound.append(np.zeros(round((self.now - self._runs_dry_at) * self.rate)))
        self.sound.append(block[:, 0])
        self._runs_dry_at = max(self._runs_dry_at, self.now) + len(block) / self.rate
        self.now = max(self.now, self._runs_dry_at - self._capacity)
        return False


@pytest.fixture
def play(monkeypatch):
    def play(sound, rate, ppm=0, speaker_rate=None, capacity=0.2, ready=lambda due: due):
        """Return what is heard, each block's speed, and the number of dropouts."""
        speaker, dropouts, speeds = Speaker(speaker_rate or rate, capacity), [], []
        monkeypatch.setattr(playback, "monotonic", lambda: speaker.now)
        player = playback.Playback(speaker, rate, 1, lambda: dropouts.append(speaker.now))
        frames = round(0.016 * rate)
        for start in range(0, len(sound) - frames, frames):
            sent_at = ready(start / rate / (1 + ppm / 1e6))
            speaker.now = max(speaker.now, sent_at)
            speeds.append(player.steering.speed)
            player.play(sent_at, sound[start : start + frames, None].astype(np.float32))
        return np.concatenate(speaker.sound).astype(float), speeds, len(dropouts)

    return play


def error_beside_a_tone(sound, hz, rate):
    power = np.abs(np.fft.rfft(sound * np.kaiser(len(sound), 14))) ** 2
    apart = np.abs(np.fft.rfftfreq(len(sound), 1 / rate) - hz) > 20
    return 10 * np.log10(power[apart].sum() / power.sum())


@pytest.mark.parametrize("ppm", [-400, 0, 400])
@pytest.mark.parametrize(("rate", "speaker_rate"), [(48000, 48000), (44100, 48000), (32000, 44100)])
def test_a_10_khz_tone_comes_through_with_its_errors_70_db_down(play, ppm, rate, speaker_rate):
    heard, _, dropouts = play(tone(10000, 12, rate), rate, ppm, speaker_rate)
    assert dropouts == 0
    assert decibels(heard[speaker_rate:]) == pytest.approx(decibels(tone(10000, 1, rate)), abs=0.01)
    assert error_beside_a_tone(heard[speaker_rate:], 10000, speaker_rate) < -70


@pytest.mark.parametrize("ppm", [-400, 400])
def test_speech_comes_through_with_its_errors_70_db_down(play, ppm):
    """Against the speech itself, read at the moments that a steady tone beside it shows."""
    rate, hz = 48000, 1000
    voice = resample_poly(speech()[: 6 * signals.RATE], rate, signals.RATE, window=("kaiser", 14))
    heard, speeds, _ = play(voice, rate, ppm)
    assert np.ptp(speeds) > 0.0002
    angle = 2 * np.pi * hz * np.arange(len(voice)) / rate
    cosine, sine = (play(wave(angle), rate, ppm)[0] for wave in (np.cos, np.sin))
    moments = np.unwrap(np.arctan2(sine, cosine)) / (2 * np.pi * hz) * rate
    finely = resample_poly(voice, 64, 1, window=("kaiser", 14))
    expected = np.interp(64 * moments, np.arange(len(finely)), finely)
    assert decibels((heard - expected)[rate:]) < decibels(expected[rate:]) - 70


def test_after_a_stall_the_sound_fades_in_and_is_cut_without_a_click(play):
    sound, rate = tone(441.3, 4, 48000), 48000
    heard, _, dropouts = play(sound, rate, ready=lambda due: 2.3 if 2 < due < 2.3 else due)
    assert dropouts > 0
    assert len(heard) == pytest.approx(len(sound), abs=0.04 * rate)
    after_the_gap_began = heard[round(2.1 * rate) :]
    assert np.abs(np.diff(after_the_gap_began)).max() < 1.3 * np.abs(np.diff(sound)).max()


@pytest.mark.parametrize("ppm", [-400, 400])
def test_a_speaker_too_small_for_the_margin_is_steered_all_the_same(play, ppm):
    heard, speeds, dropouts = play(tone(1000, 100, 8000), 8000, ppm, capacity=0.02)
    assert dropouts == 0
    assert np.mean(speeds[-2000:]) == pytest.approx(1 + ppm / 1e6, abs=5e-5)
    assert error_beside_a_tone(heard[8000:], 1000, 8000) < -70


@pytest.mark.parametrize("remnant", [0.002, 0.02])
def test_a_stall_is_shed_even_if_the_speaker_hides_that_it_ran_dry(play, monkeypatch, remnant):
    unplayed = Speaker.unplayed
    monkeypatch.setattr(
        Speaker, "unplayed", lambda self: unplayed(self) or remnant * (self.now > 1)
    )
    sound = tone(1000, 4, 8000)
    heard, _, dropouts = play(sound, 8000, ready=lambda due: 2.4 if 2 < due < 2.4 else due)
    assert dropouts > 0
    assert len(heard) == pytest.approx(len(sound), abs=0.04 * 8000)


def test_blocks_for_a_stuck_speaker_do_not_pile_up():
    player = playback.Playback(Speaker(8000, 0.2), 8000, 1, print)
    for _ in range(1000):
        player.send(np.zeros((128, 1), np.float32))
    assert player._blocks.qsize() == playback.MOST_QUEUED_BLOCKS
