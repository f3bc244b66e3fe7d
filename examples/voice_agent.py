"""A voice agent's loop: speak through the loudspeaker, and hear only whoever speaks over it.

python voice_agent.py answer.wav heard.wav
"""

import sys

import sounddevice
import soundfile

from livederev import Config, Dereverberator

RATE = 48_000
FRAME = RATE * 20 // 1000
LISTEN_ON_SECONDS = 2  # after the answer has ended

fx = Dereverberator(RATE, config=Config(cancel_echo=True, depth=0.5))
answer, answer_rate = soundfile.read(sys.argv[1], dtype="float32")  # your synthesiser's
seconds = len(answer) / answer_rate + LISTEN_ON_SECONDS

with (
    soundfile.SoundFile(sys.argv[2], "w", RATE, 1) as recogniser,  # yours goes here
    sounddevice.InputStream(RATE, FRAME, channels=1, latency=0.1) as microphone,
):
    # Whatever you send, to a sound card or a network, tell `fx` at the same time.
    # To stop in mid-sentence, call fx.stop_playing() beside sounddevice.stop().
    fx.play(answer, answer_rate)
    sounddevice.play(answer, answer_rate, latency=0.1)
    print("Speak over it.", flush=True)
    for _ in range(round(seconds * RATE / FRAME)):
        heard, _overflowed = microphone.read(FRAME)
        recogniser.write(fx.process(heard))
