"""A voice agent's loop: speak through the loudspeaker, and hear only whoever speaks over it.

python voice_agent.py answer.wav heard.wav
"""

import queue
import sys

import numpy as np
import sounddevice
import soundfile
from scipy.signal import resample_poly

from livederev import Config, Dereverberator

RATE = 48_000
FRAME = RATE * 20 // 1000
LISTEN_ON_SECONDS = 2  # after the answer has ended

fx = Dereverberator(RATE, config=Config(cancel_echo=True, depth=0.5))
to_play: queue.SimpleQueue[np.ndarray] = queue.SimpleQueue()
recorded: queue.SimpleQueue[tuple[np.ndarray, np.ndarray]] = queue.SimpleQueue()


def say(speech: np.ndarray, rate: int) -> None:
    """Give it your synthesiser's sound. To stop in mid-sentence, empty `to_play`."""
    sound = resample_poly(speech, RATE, rate)
    for frame in np.pad(sound, (0, -len(sound) % FRAME)).reshape(-1, FRAME, 1):
        to_play.put(frame)


def exchange(microphone: np.ndarray, loudspeaker: np.ndarray, *_: object) -> None:
    """One stream does both, so each frame comes with what was played meanwhile, silence too."""
    loudspeaker[:] = 0 if to_play.empty() else to_play.get()
    recorded.put((microphone.copy(), loudspeaker.copy()))


answer, answer_rate = soundfile.read(sys.argv[1], always_2d=True)
say(answer.mean(axis=1), answer_rate)
frames = to_play.qsize() + LISTEN_ON_SECONDS * RATE // FRAME

with (
    soundfile.SoundFile(sys.argv[2], "w", RATE, 1) as recogniser,  # yours goes here
    sounddevice.Stream(RATE, FRAME, channels=1, latency=0.1, callback=exchange),
):
    print("Speak over it.", flush=True)
    for _ in range(frames):
        heard, played = recorded.get(timeout=5)
        recogniser.write(fx.process(heard, played))
