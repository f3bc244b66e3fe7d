"""`depth` goes from the predictor alone, through the gentle gain, to the full one."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from livederev import Config, Dereverberator, dereverberate
from livederev.dsp.adaptive import depth
from livederev.processor import depth_for
from support.signals import RATE, decibels, estoi, noise, reverberant, speech


@pytest.mark.parametrize(
    ("settings", "alone", "in_a_call"),
    [
        ({}, 1, 0.5),
        ({"denoise": True}, 1, 1),
        ({"deep": True}, 0.5, 0.5),
        ({"deep": True, "denoise": True}, 0.5, 0.5),
        ({"deep": True, "depth": 0.8}, 0.8, 0.8),
        ({"depth": 0}, 0, 0),
        ({"method": "paper"}, 1, 1),
    ],
)
def test_auto_is_gentle_only_ahead_of_a_denoiser(settings, alone, in_a_call):
    config = Config(**settings)
    assert Dereverberator(RATE, config=config).depth == alone
    assert depth_for(config, denoiser_follows=True) == in_a_call


def test_each_step_of_depth_removes_more_of_the_room():
    wet = reverberant()
    outs = [wet, *(dereverberate(wet, RATE, Config(depth=d)) for d in (0, 0.25, 0.5, 0.75, 1))]
    assert np.all(np.diff([decibels(out) for out in outs]) < -0.03)
    assert np.all(np.diff([estoi(speech(), out) for out in outs]) > 0.003)


def test_depth_zero_leaves_only_the_predictor():
    wet = reverberant(3)
    config = Config(depth=0, predictor={"enabled": False})
    assert_allclose(dereverberate(wet, RATE, config), wet, atol=1e-6)


def test_the_gentle_gain_leaves_the_background_alone_unless_told_to_denoise():
    noisy = np.pad(reverberant(5), (0, 3 * RATE)) + noise(8 * RATE) / 10

    def background(**settings):
        return decibels(dereverberate(noisy, RATE, Config(**settings))[-2 * RATE :])

    untouched = background(depth=0)
    assert background(depth=0.5) == pytest.approx(untouched, abs=0.1)
    assert background(depth=1) < untouched - 1
    assert background(depth=0.5, denoise=True) < untouched - 1


def test_a_new_depth_is_faded_into_every_channel_without_a_click():
    audio, turn = np.tile(reverberant(4)[:, None], 2), 2 * RATE + 37
    fx = pickle.loads(pickle.dumps(Dereverberator(RATE, 2)))
    fx.depth = 0
    before = fx.process(audio[:turn])
    fx.depth = 1
    out = np.concatenate([before, fx.process(audio[turn:])])
    old, new = (Dereverberator(RATE, 2, Config(depth=d)).process(audio) for d in (0, 1))
    assert_array_equal(out[:turn], old[:turn])
    arrived = turn + 640 + RATE // 20  # a window and a hop, and the fade
    assert_array_equal(out[arrived:], new[arrived:])
    assert np.all(out[turn + 640 : turn + 900] != new[turn + 640 : turn + 900])
    # It leaves the old sound gradually: a step would show at once.
    departure = np.abs(out - old)[np.flatnonzero((out != old)[:, 0])[0] :][:8]
    assert departure.max() < 0.01 * np.abs(new - old)[turn : turn + 640].max()
    fx.reset()
    assert fx.depth == 1


def test_the_depth_starts_where_it_is_set_and_then_moves_by_a_step_a_hop():
    state = depth.create(RATE, 512)
    reached = [depth.fade(state, wanted) for wanted in (0.3, 0.3, 0.7, 0.7, 0.7, 0, 0)]
    assert reached == pytest.approx([0.3, 0.3, 0.46, 0.62, 0.7, 0.54, 0.38])


def test_method_paper_refuses_a_depth_later_on_too():
    with pytest.raises(ValueError, match="depth does not work with method paper"):
        Dereverberator(RATE, config=Config(method="paper")).depth = 0.5
