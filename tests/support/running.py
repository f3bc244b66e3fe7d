"""A live command in the background, with its messages."""

import re
import signal
import subprocess
import threading

from support.programs import LIVEDEREV, kill_meekly, wait_until


class Running:
    """Entering waits until sound flows. Leaving kills it if the test has not stopped it."""

    def __init__(self, server, *arguments, command=LIVEDEREV):
        self.process = subprocess.Popen(
            [*command, *map(str, arguments)],
            env=server.env,
            stdin=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
        )
        self.log = ""
        self._reader = threading.Thread(target=self._read)
        self._reader.start()

    def __enter__(self):
        try:
            self.says("Ctrl-C stops", 60)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        kill_meekly(self.process)
        self._reader.join()
        self.process.communicate()
        print(self.log)

    def _read(self):
        for line in self.process.stderr:
            self.log += line

    def says(self, words, seconds=5, times=1):
        def said():
            return self.log.count(words) >= times

        wait_until(lambda: said() or self.process.poll() is not None, seconds, words)
        assert said()

    def stop(self, how=signal.SIGINT):
        """Stop it as a user would, and return the dropouts in its summary."""
        self.process.send_signal(how)
        assert self.process.wait(6) == 0
        self._reader.join()
        assert "Traceback" not in self.log
        return int(re.search(r"ran .* dropouts (\d+)", self.log)[1])
