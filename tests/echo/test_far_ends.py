"""A far end that is no voice is cancelled from its first sound, with no echo known before."""

import numpy as np
import pytest
from scipy.signal.windows import tukey

from support.calls import cancelled, echo_of, removed, talker, uncancelled, voice_kept, with_hiss
from support.signals import RATE, guitar, tone


def note(hz, seconds, decay=0, partials=(1,)):
    sound = sum(tone(hz * k, seconds) / k for k in partials)
    return (
        sound * np.exp(-decay * np.arange(len(sound)) / RATE) * tukey(len(sound), 0.008 / seconds)
    )


NOTIFICATIONS = {
    "a chime": note(880, 0.8, 5),
    "a high chime": note(4100, 0.5, 6),
    "a bell": note(620, 1, 4, (1, 2.76, 5.4)),
    "a beep": note(1030, 0.2),
    "two notes": np.append(note(600, 0.15, 3, (1, 2)), note(800, 0.5, 6, (1, 2))),
    "a ring tone": note(440, 2) + note(480, 2),
}


@pytest.mark.parametrize("late", [0.04, 0.3, 1.2])
@pytest.mark.parametrize("name", NOTIFICATIONS)
def test_the_first_notification_and_the_speech_after_it(name, late):
    first = np.pad(NOTIFICATIONS[name], (RATE, 3 * RATE - len(NOTIFICATIONS[name])))
    far = np.append(first, talker("rms", 5))
    heard = with_hiss(echo_of(far, late))
    out = cancelled(heard, far)
    assert removed(heard, out, 0, 4) > 20
    assert removed(heard, out, 5 + late) > 35


@pytest.mark.parametrize("name", NOTIFICATIONS)
def test_a_notification_does_not_move_a_delay_that_is_known(name):
    twice = np.tile(np.pad(NOTIFICATIONS[name], (RATE, RATE // 2)), 2)
    far = np.concatenate([talker("rms", 5), twice, talker("rms", 2)])
    heard = with_hiss(echo_of(far, 0.3))
    assert removed(heard, cancelled(heard, far), 5.5) > 30


@pytest.mark.parametrize("audible", [False, True], ids=["headphones", "loudspeaker"])
@pytest.mark.parametrize("name", NOTIFICATIONS)
def test_a_voice_survives_notifications(name, audible):
    dry, far = talker("slt", 9), np.resize(np.pad(NOTIFICATIONS[name], (RATE, 0)), 9 * RATE)
    heard = with_hiss(dry + audible * echo_of(far))
    ours, plain = (voice_kept(dry, x, 0) for x in (cancelled(heard, far), uncancelled(heard)))
    assert ours > plain - 0.03


MUSIC = {
    "plucked": lambda seed: 3 * guitar(3, 0.4, seed),
    "plucked slowly": lambda seed: 3 * guitar(3, 1.5, seed),
    "a held chord": lambda seed: sum(
        note(110 * 2 ** ((seed + step) / 12), 3, 0.3, (1, 2, 3, 4)) for step in (0, 7, 16)
    ),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", MUSIC)
def test_music_goes_within_its_first_note(name, seed):
    far = np.pad(MUSIC[name](seed), (RATE, 0))
    heard = with_hiss(echo_of(far, 0.2, seed=seed))
    assert removed(heard, cancelled(heard, far), 1.55, 2.5) > 25


@pytest.mark.parametrize("name", MUSIC)
def test_music_in_headphones_leaves_a_voice_alone(name):
    dry = talker("rms", 9)
    heard, far = with_hiss(dry), np.concatenate([MUSIC[name](seed) for seed in range(3)])
    assert voice_kept(dry, cancelled(heard, far), 0) > voice_kept(dry, uncancelled(heard), 0) - 0.01
