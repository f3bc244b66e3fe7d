"""What our fine-tuning adds to the authors' weights, on voices and rooms that it never heard."""

import numpy as np
import pytest
from scipy.linalg import solve_toeplitz
from scipy.signal import butter, lfilter, resample_poly, sosfilt

from livederev import Config, dereverberate
from livederev.dsp.deep.model import adapter, archive, choice
from livederev.dsp.deep.weights import pack
from support.models import PACKAGED
from support.signals import RATE, decibels, estoi, in_room, noise, speech

DEEP, AUTHORS = Config(deep=True), Config(deep=True, deep_model=PACKAGED)


def whispered(voiced, order=18, hop=160):
    """Each frame's LPC filter, driven by noise at the level of its residual."""
    out, window = np.zeros(len(voiced)), np.hanning(3 * hop)
    for start in range(0, len(voiced) - len(window), hop):
        frame = window * voiced[start : start + len(window)]
        r = np.correlate(frame, frame, "full")[len(frame) - 1 :][: order + 1]
        r[0] = 1.0001 * r[0] + 1e-12
        inverse = np.r_[1, -solve_toeplitz(r[:-1], r[1:])]
        excitation = 10 * noise(len(window), seed=start) * np.sqrt(r @ inverse / len(window))
        out[start : start + len(window)] += window * lfilter([1], inverse, excitation)
    return out * np.std(voiced) / np.std(out)


@pytest.mark.parametrize(("voice", "rt60"), [("rms", 0.6), ("slt", 0.4), ("awb", 0.9)])
def test_it_raises_estoi_in_a_room_over_the_authors_weights(voice, rt60):
    dry = speech(voice)
    heard = in_room(dry, rt60) + noise(len(dry)) / 30
    adapted, authors = (estoi(dry, dereverberate(heard, RATE, c)) for c in (DEEP, AUTHORS))
    print(f"ESTOI {adapted:.3f} against {authors:.3f}")
    assert adapted > authors + 0.01


@pytest.mark.parametrize("voice", ["rms", "slt"])
def test_a_whisper_in_a_room_loses_at_most_6_db_more_than_without_deep(voice):
    heard = in_room(whispered(speech(voice)))
    deep, plain = (decibels(dereverberate(heard, RATE, c)) for c in (DEEP, Config()))
    print(f"{plain - deep:.1f} dB more")
    assert deep > plain - 6


def test_full_band_speech_keeps_its_treble():
    narrow = resample_poly(speech("slt"), 3, 1)
    # Flite ends at 8 kHz, so its hissing band is mirrored about that.
    hiss = sosfilt(butter(8, 4000, "high", fs=48000, output="sos"), narrow)
    mirrored = hiss * np.cos(2 * np.pi * 16000 / 48000 * np.arange(len(hiss)))
    full = narrow + sosfilt(butter(8, 14000, fs=48000, output="sos"), mirrored)
    treble = butter(8, 8500, "high", fs=48000, output="sos")
    before, after = (decibels(sosfilt(treble, x)) for x in (full, dereverberate(full, 48000, DEEP)))
    print(f"{before - after:.1f} dB lost")
    assert after > before - 2


def test_the_post_filter_lowers_the_residual_noise_and_keeps_the_voice(monkeypatch):
    voice = speech("slt")[: 4 * RATE]
    heard = np.pad(voice, (3 * RATE, 0)) + noise(7 * RATE) / 10
    unlimited = Config(deep=True, deep_attenuation_db=100)  # the default limit would hide it
    filtered = dereverberate(heard, RATE, unlimited)
    tensors, mean_decay = archive.read(PACKAGED.read_bytes())
    monkeypatch.setattr(choice, "default_weights", lambda: pack(adapter.apply(tensors), mean_decay))
    plain = dereverberate(heard, RATE, unlimited)
    pause, talk = slice(RATE, 2 * RATE), slice(3 * RATE, None)
    print(f"{decibels(plain[pause]) - decibels(filtered[pause]):.1f} dB less noise")
    assert decibels(filtered[pause]) < decibels(plain[pause]) - 3
    assert decibels(filtered[talk] - plain[talk]) < decibels(plain[talk]) - 40


def test_a_model_of_ones_own_gets_no_post_filter():
    assert choice.choose(str(PACKAGED))[0].post_filter_knee[0] == 0
