"""Clean 20 ms frames of 16-bit PCM, as a call stack hands them over.

sox talk.wav -t s16 -r 48000 -c 1 - | python call_frames.py > dry.raw
"""

import sys

import numpy as np

from livederev import Config, Dereverberator

RATE = 48_000
FRAME_BYTES = 2 * RATE * 20 // 1000

# One for each talker, built before the call starts: this is where the waiting happens.
fx = Dereverberator(RATE, config=Config(latency_ms=16))


def on_frame(pcm: bytes) -> bytes:
    """Goes after echo cancellation and before the encoder. As many bytes come out as went in."""
    return fx.process(np.frombuffer(pcm, np.int16)).tobytes()


while frame := sys.stdin.buffer.read(FRAME_BYTES):
    sys.stdout.buffer.write(on_frame(frame))
sys.stdout.buffer.write(fx.flush().tobytes())  # at hang-up
