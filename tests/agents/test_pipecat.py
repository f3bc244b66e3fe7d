"""`LivederevFilter`, called as pipecat's transports call it."""

import asyncio
import dataclasses
import threading

import numpy as np
import pytest
from pipecat.frames.frames import FilterEnableFrame, FilterUpdateSettingsFrame

from livederev import Config, Dereverberator, LivederevError
from livederev.integrations.pipecat import LivederevFilter
from support.calls import echo_of, removed, talker, with_hiss
from support.remote_caller import pcm, sentence
from support.signals import RATE, reverberant
from support.simulated_time import simulate

FRAME = RATE // 50


async def started(*arguments, rate=RATE, far_rate=RATE, **options):
    cleaner = LivederevFilter(*arguments, **options)
    await asyncio.gather(cleaner.start(rate), cleaner.loudspeaker.start(far_rate))
    return cleaner


async def through(cleaner, heard, far=None):
    """As fast as it goes, as with a recording."""
    out = []
    for start in range(0, len(heard), FRAME):
        if far is not None:
            sent = far[start : start + FRAME].tobytes()
            assert await cleaner.loudspeaker.filter(sent) == sent
        out.append(await cleaner.filter(heard[start : start + FRAME].tobytes()))
    return np.frombuffer(b"".join(out), np.int16).reshape(heard.shape)


def echoing(seconds, late=0.1):
    far = talker("slt", seconds)
    return pcm(with_hiss(echo_of(far, late))), pcm(far)


@pytest.mark.parametrize("config", [None, Config(deep=True), Config(method="paper")])
def test_alone_it_is_a_dereverberator(config):
    async def call():
        await cleaner.start(RATE)
        return await through(cleaner, heard)

    cleaner, heard = LivederevFilter(config), pcm(reverberant(1))
    expected = Dereverberator(RATE, 1, config or Config(depth=0.5)).process(heard)
    assert np.array_equal(simulate(call()), expected)


@pytest.mark.parametrize("config", [None, Config(deep=True), Config(cancel_echo=True)])
def test_the_loudspeaker_turns_cancel_echo_on(config):
    async def call():
        return await through(await started(config), heard, far)

    heard, far = echoing(3, late=0)
    config_used = dataclasses.replace(config or Config(depth=0.5), cancel_echo=True)
    expected = Dereverberator(RATE, 1, config_used).process(heard, far)
    assert np.array_equal(simulate(call()), expected)


def test_stereo_transports():
    async def call():
        return await through(await started(audio_in_channels=2, audio_out_channels=2), heard, far)

    heard, far = (np.c_[sound, sound // 2] for sound in echoing(2))
    expected = Dereverberator(RATE, 2, Config(depth=0.5, cancel_echo=True)).process(heard, far)
    assert np.array_equal(simulate(call()), expected)


@pytest.mark.parametrize("side", ["input", "output"])
def test_switched_off_it_changes_nothing_and_goes_on_learning(side):
    async def call():
        cleaner = await started()
        switch = (cleaner if side == "input" else cleaner.loudspeaker).process_frame
        await switch(FilterEnableFrame(False))
        await switch(FilterUpdateSettingsFrame({"meant for": "another filter"}))
        off = await through(cleaner, heard[: 4 * RATE], far[: 4 * RATE])
        await switch(FilterEnableFrame(True))
        return np.r_[off, await through(cleaner, heard[4 * RATE :], far[4 * RATE :])]

    heard, far = echoing(5)
    out = simulate(call())
    assert np.array_equal(out[: 4 * RATE], heard[: 4 * RATE])
    assert removed(heard, out, 4, 4.5) > 25


def test_it_starts_again_at_other_rates():
    async def call():
        cleaner = await started(rate=8000, far_rate=24000)
        await cleaner.loudspeaker.filter(sentence("slt", 2, 24000).tobytes())
        await cleaner.filter(bytes(320))
        await asyncio.gather(cleaner.stop(), cleaner.loudspeaker.stop())
        assert cleaner.processor is None
        await asyncio.gather(cleaner.loudspeaker.start(RATE), cleaner.start(RATE))
        return await through(cleaner, heard, far), await through(await started(), heard, far)

    heard, far = echoing(2)
    assert np.array_equal(*simulate(call()))


def test_stop_playing_drops_what_was_sent_ahead():
    async def call():
        cleaner = await started()
        await cleaner.loudspeaker.filter(np.full(RATE, 1000, np.int16).tobytes())
        await through(cleaner, np.zeros(RATE // 5, np.int16))
        cleaner.stop_playing()
        await through(cleaner, np.zeros(RATE, np.int16))
        return cleaner.processor.far_end

    assert np.count_nonzero(simulate(call())) / RATE == pytest.approx(0.2, abs=0.025)


@pytest.mark.parametrize("first", [0, 1])
def test_it_is_built_off_the_loop_whichever_transport_starts_first(first):
    async def call():
        filters = [cleaner, cleaner.loudspeaker]
        await asyncio.gather(filters[first].start(RATE), filters[1 - first].start(RATE))

    cleaner = LivederevFilter(Config(deep=True))
    asyncio.run(call())
    assert cleaner.processor.config.cancel_echo
    assert cleaner.processor.built_by is not threading.current_thread()


def test_a_long_frame_lets_other_tasks_run():
    async def call():
        task, turns = asyncio.create_task((await started()).filter(bytes(4 * RATE))), 0
        while not task.done():
            await asyncio.sleep(0)
            turns += 1
        return turns, len(task.result())

    turns, length = simulate(call())
    assert turns >= 20 and length == 4 * RATE


@pytest.mark.parametrize(("connected", "warnings"), [(False, 1), (True, 0)])
def test_cancel_echo_with_no_loudspeaker_says_so(connected, warnings, caplog):
    async def call():
        cleaner = LivederevFilter(Config(cancel_echo=True))
        await cleaner.start(RATE)
        if connected:
            await cleaner.loudspeaker.start(RATE)
        await cleaner.filter(bytes(2 * 25 * RATE))

    simulate(call())
    assert caplog.text.count("audio_out_filter=cleaner.loudspeaker") == warnings


def test_mistakes_get_cause_and_remedy(tmp_path):
    async def call():
        for each in (LivederevFilter(), LivederevFilter().loudspeaker):
            with pytest.raises(RuntimeError, match=r"Await start\(sample_rate\)"):
                await each.filter(bytes(2))
            with pytest.raises(ValueError, match="0 Hz is out of range"):
                await each.start(0)
        with pytest.raises(ValueError, match="audio_in_channels"):
            await (await started()).filter(bytes(3))
        with pytest.raises(ValueError, match="does not work with method paper"):
            await LivederevFilter(Config(method="paper")).loudspeaker.start(RATE)
        with pytest.raises(LivederevError, match="as deep_model"):
            await LivederevFilter(Config(deep=True, deep_model=str(tmp_path / "no"))).start(RATE)

    simulate(call())
    with pytest.raises(TypeError, match="must be a Config"):
        LivederevFilter({"depth": 1})
