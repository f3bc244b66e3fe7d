"""An event loop that never waits: it moves its clock on to the next timer."""

import asyncio
import selectors
from unittest import mock

LONGEST_SECONDS = 3600  # a coroutine that hangs among repeating timers would never end


class _Selector(selectors.SelectSelector):
    now = 0.0

    def select(self, timeout=None):
        assert timeout is not None and self.now < LONGEST_SECONDS, "every task waits for good"
        self.now += timeout
        return super().select(0)


class _Loop(asyncio.SelectorEventLoop):
    def __init__(self):
        self._simulated = _Selector()
        super().__init__(self._simulated)

    def time(self):
        return self._simulated.now

    def run_in_executor(self, executor, function, *arguments):
        """At once, as the clock would run away from a thread."""
        future = self.create_future()
        try:
            future.set_result(function(*arguments))
        except Exception as error:
            future.set_exception(error)
        return future


def simulate(coroutine):
    """Run it from time 0. The frameworks also read the clocks of `time`, so those follow."""
    with asyncio.Runner(loop_factory=_Loop) as runner:
        clock = runner.get_loop().time
        with mock.patch("time.monotonic", clock), mock.patch("time.time", lambda: 1e9 + clock()):
            return runner.run(coroutine)


def now():
    return asyncio.get_running_loop().time()


async def sleep_until(time):
    await asyncio.sleep(time - now())
