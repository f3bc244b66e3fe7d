"""A room between a sound server's speaker and its microphone, in a process of its own."""

import contextlib
import fcntl
import os
import signal
import subprocess
import sys

import numpy as np
from scipy.signal import resample_poly

from livederev.evaluation.room import simulate_room
from support import signals
from support.calls import talker
from support.sound_server import RATE
from support.stalls import FAVOURED

_CARD_BUFFER_BYTES = 4096  # a pipe's usual size would hold the sound back for a third of a second
_ROOM = f"""
import subprocess
import numpy as np, samplerate
{FAVOURED}
path, source, ppm = sys.argv[1:]
responses, piece, ratio = np.load(path), {RATE // 50}, 1 + float(ppm) / 1e6
size = 2 ** (len(responses) + piece).bit_length()
spectra, ringing = np.fft.rfft(responses, size, axis=0), np.zeros(size)
form = ["--raw", "--format=float32le", "--rate={RATE}"]
play = ["pacat", *form, "--channels=1", "--device=room", "--latency-msec=200"]
microphone = subprocess.Popen(play, stdin=subprocess.PIPE, bufsize=0).stdin
if own_clock := os.path.exists(source):
    speaker = open(source, "rb")
else:
    record = ["parec", *form, f"--channels={{responses.shape[1]}}", "--latency-msec=22"]
    speaker = subprocess.Popen([*record, "--device", source], stdout=subprocess.PIPE).stdout
converter, due = samplerate.Resampler("sinc_medium"), time.monotonic()
while data := speaker.read(4 * piece * responses.shape[1]):
    played = np.frombuffer(data, "<f4").reshape(piece, -1)
    ringing += np.fft.irfft((np.fft.rfft(played, size, axis=0) * spectra).sum(axis=1))
    heard, ringing = ringing[:piece].astype("<f4"), np.pad(ringing[piece:], (0, piece))
    if own_clock:
        heard, due = converter.process(heard, 1 / ratio), due + piece / {RATE} / ratio
        time.sleep(max(due - time.monotonic(), 0))
    microphone.write(heard.tobytes())
"""


def far_talker(voice="slt"):
    return resample_poly(talker(voice, 90), RATE, signals.RATE)


@contextlib.contextmanager
def echo_of(server, speaker, channels=1):
    """The microphone hears that speaker, 80 to 250 ms late and each channel from its own place."""
    with _room(server, f"{speaker}.monitor", channels, ppm=0):
        yield


@contextlib.contextmanager
def echo_of_drifting_speaker(server, ppm):
    """Likewise the new speaker `drifting`, whose clock is `ppm` fast. Only on PulseAudio."""
    pipe = server.folder / "drifting-speaker"
    names = ["sink_name=drifting", "sink_properties=device.description=drifting"]
    form = [f"rate={RATE}", "channels=1", "format=float32le"]
    os.mkfifo(pipe)
    with open(pipe, "r+b", buffering=0) as held_open:
        fcntl.fcntl(held_open, fcntl.F_SETPIPE_SZ, _CARD_BUFFER_BYTES)
        server.pactl("load-module", "module-pipe-sink", f"file={pipe}", *names, *form)
        with _room(server, pipe, 1, ppm):
            yield


@contextlib.contextmanager
def _room(server, source, channels, ppm):
    responses = [simulate_room(RATE, 0.3, seed=10 + channel) for channel in range(channels)]
    responses = np.transpose([response[: RATE // 4] for response in responses])
    path = server.folder / "responses.npy"
    np.save(path, responses / np.linalg.norm(responses))  # the echo is as loud as what is played
    command = [sys.executable, "-c", _ROOM, path, source, str(ppm)]
    process = subprocess.Popen(command, env=server.killable_env, process_group=0)
    try:
        yield
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()
