"""Runs a command, and turns whatever goes wrong into a line or two and an exit status."""

import gc
import logging
import os
import re
import signal
import sys
from typing import NoReturn

import click

from livederev.cli.commands import livederev
from livederev.cli.messages import NoticeHandler, say
from livederev.errors import LivederevError, describe
from livederev.files.pipes import writing_to

DONE, FAILED, WRONG_USAGE = 0, 1, 2

# A leading dash and a file extension: no option looks like that.
_DASHED_FILE = re.compile(r"-[^=]*\.[A-Za-z][A-Za-z0-9]{1,4}")


def main() -> NoReturn:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle pool only slows the start
    logging.getLogger("livederev").addHandler(NoticeHandler())
    for name in ("SIGTERM", "SIGHUP"):  # as Ctrl-C does, so that no half-written file is left
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) != signal.SIG_IGN:  # nohup ignores SIGHUP
            signal.signal(number, signal.default_int_handler)
    status = _run([f"./{a}" if _DASHED_FILE.fullmatch(a) else a for a in sys.argv[1:]])
    gc.freeze()  # a last collection of all that was imported would only delay the end
    sys.exit(status)


def _run(arguments: list[str]) -> int:
    try:
        with writing_to(None), livederev.make_context("livederev", arguments) as context:
            livederev.invoke(context)
        return DONE
    except click.exceptions.Exit as finished:
        return finished.exit_code
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return WRONG_USAGE
    except click.UsageError as error:
        say(error.format_message())
        say(f"See: {error.ctx.command_path if error.ctx else 'livederev'} --help")
        return WRONG_USAGE
    except BrokenPipeError:
        # The reader has had enough. Python must not try the pipe again on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        return DONE
    except KeyboardInterrupt:
        if arguments[:1] in (["live"], ["virtual-mic"]):  # this is how they are meant to stop
            return DONE
        say("interrupted.")
    except LivederevError as error:
        say(str(error))
    except Exception as error:
        if os.environ.get("LIVEDEREV_DEBUG"):
            raise
        say(f"{describe(error)}. For a bug report, run with LIVEDEREV_DEBUG=1.")
    return FAILED
