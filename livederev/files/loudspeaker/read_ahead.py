"""Reads a pipe in a thread of its own.

One program may feed both the microphone's pipe and the loudspeaker's, and open and fill them in
either order. It would wait for ever at the one while we waited at the other.
"""

import dataclasses
import queue
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager

from livederev.files.common.audio import Block, Source

# Each is what one read gave: so 16 MB at the most, and over a second even of 20 ms frames.
_BLOCKS_AHEAD = 64

Opener = Callable[[], AbstractContextManager[Source]]


class ReadAhead:
    def __init__(self, opener: Opener) -> None:
        self._arrived: queue.Queue[Source | Block | Exception | None] = queue.Queue(_BLOCKS_AHEAD)
        # A daemon, since a pipe may outlast the microphone, and a read cannot be called off.
        threading.Thread(target=self._read, args=(opener,), daemon=True).start()

    def wait(self) -> Source:
        """Return it once it is open. The reader's errors are raised here, or among its blocks."""
        source = self._take()
        assert isinstance(source, Source)
        return dataclasses.replace(source, blocks=self._blocks())

    def _blocks(self) -> Iterator[Block]:
        while (block := self._take()) is not None:
            assert not isinstance(block, Source)
            yield block

    def _take(self) -> Source | Block | None:
        if isinstance(item := self._arrived.get(), Exception):
            raise item
        return item

    def _read(self, opener: Opener) -> None:
        try:
            with opener() as source:
                self._arrived.put(source)
                for block in source.blocks:
                    self._arrived.put(block)
        except Exception as error:
            self._arrived.put(error)
        else:
            self._arrived.put(None)
