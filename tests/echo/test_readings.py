"""`echo_removed_db` and `echo_delay_ms`."""

import numpy as np
import pytest

from livederev import Config, Dereverberator
from support.calls import echo_of, talker, with_hiss
from support.signals import RATE


def after_an_echo(late):
    fx, far = Dereverberator(RATE, config=Config(cancel_echo=True)), talker("rms", 5)
    fx.process(with_hiss(echo_of(far, late)), far)
    return fx


@pytest.mark.parametrize("late", [0, 0.25])
def test_they_tell_of_the_echo(late):
    fx = after_an_echo(late)
    assert fx.echo_removed_db > 20
    assert fx.echo_delay_ms == pytest.approx(1000 * late, abs=16)


def test_what_is_mixed_back_in_is_not_removed():
    fx = after_an_echo(0.1)
    fx.strength = 0.5
    assert fx.echo_removed_db == pytest.approx(6, abs=1)
    fx.bypass = True
    assert fx.echo_removed_db == 0


def test_they_are_none_while_no_echo_is_found():
    headphones = Dereverberator(RATE, config=Config(cancel_echo=True))
    headphones.process(with_hiss(np.zeros(4 * RATE)), talker("rms", 4))
    forgotten = after_an_echo(0.1)
    forgotten.reset()
    for fx in (headphones, forgotten, Dereverberator(RATE)):
        assert (fx.echo_removed_db, fx.echo_delay_ms) == (None, None)
