"""How a command ends. Status 1 means that a check failed and nothing else, and 0 never hides one."""

import ctypes
import os
import signal
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import IntEnum

import click

from hums.errors import HumsError

_STATUS = "hums.exit_status"
#: Shells report death by a signal as this plus the signal's number.
_BY_SIGNAL = 128


class ExitStatus(IntEnum):
    DONE = 0
    CHECK_FAILED = 1
    #: Bad input or usage, or too little memory: no answer could be given.
    NOT_DONE = 2
    #: A fault in hums itself; EX_SOFTWARE of sysexits.h.
    INTERNAL_ERROR = 70


class _Stopped(BaseException):
    """A signal asked the program to end. As an exception, it lets every `with` block clean up."""

    def __init__(self, number: int) -> None:
        super().__init__(f"stopped by {signal.Signals(number).name}")
        self.number = number


def end_with(status: ExitStatus) -> None:
    """Set the status that the command ends with, even if its reader goes away, as in `hums ... | head`.

    A command that checks something sets NOT_DONE as it starts, and the outcome before it prints.
    """
    click.get_current_context().meta[_STATUS] = status


@contextmanager
def exit_status(context: click.Context) -> Iterator[None]:
    """Turn however the block ends into a message and a status."""
    try:
        with _signals_as_exceptions(), _native_exits_as_errors():
            yield
            sys.stdout.flush()
    except BrokenPipeError as error:
        _drop_output()
        if status := _status_under_way(error):
            context.exit(status)
    except click.ClickException as error:
        _say(error)
        context.exit(error.exit_code)
    except click.exceptions.Exit:
        raise
    except (KeyboardInterrupt, click.Abort):
        _say(click.ClickException("interrupted"))
        context.exit(_BY_SIGNAL + signal.SIGINT)
    except _Stopped as stopped:
        _say(click.ClickException(str(stopped)))
        context.exit(_BY_SIGNAL + stopped.number)
    except (HumsError, OSError, MemoryError) as error:
        _say(click.ClickException(_cause(error)))
        context.exit(ExitStatus.NOT_DONE)
    except Exception:
        _say(click.ClickException(f"hums itself failed.\n{traceback.format_exc()}"))
        context.exit(ExitStatus.INTERNAL_ERROR)
    if outcome := context.meta.get(_STATUS):
        context.exit(int(outcome))


def _status_under_way(broken: BrokenPipeError) -> int:
    """JSON is printed as a command ends, so the pipe may break while it is already failing."""
    earlier = broken.__context__
    while isinstance(earlier, BrokenPipeError):
        earlier = earlier.__context__
    if isinstance(earlier, SystemExit):
        return int(earlier.code or 0)
    if isinstance(earlier, click.exceptions.Exit):
        return earlier.exit_code
    return ExitStatus.NOT_DONE if earlier else ExitStatus.DONE


def _cause(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory; give it more, or fewer units at a time"
    if isinstance(error, OSError):
        return f"{error.filename or 'system error'}: {error.strerror or error}"
    return str(error)


def _say(error: click.ClickException) -> None:
    try:
        error.show()
        sys.stdout.flush()
    except OSError:
        _drop_output()


def _drop_output() -> None:
    """Let go of what can no longer be written, or Python would try again as it exits, and fail."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            with suppress(OSError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


@contextmanager
def _signals_as_exceptions() -> Iterator[None]:
    def stop(number: int, frame: object) -> None:
        raise _Stopped(number)

    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    # Under nohup, or in a program with handlers of its own, a signal keeps the meaning that it has.
    ours = [number for number in numbers if signal.getsignal(number) is signal.SIG_DFL]
    if threading.current_thread() is not threading.main_thread():
        ours = []
    for number in ours:
        signal.signal(number, stop)
    try:
        yield
    finally:
        for number in ours:
            signal.signal(number, signal.SIG_DFL)


@contextmanager
def _native_exits_as_errors() -> Iterator[None]:
    """OpenBLAS and unicorn call C's exit(1) when they cannot have memory, which Python never sees.

    Only glibc lets an exit handler be taken back, as it must be before the interpreter ends.
    """
    libc = ctypes.CDLL(None) if sys.platform == "linux" else None
    if libc is None or not hasattr(libc, "gnu_get_libc_version"):
        yield
        return
    running = True

    def on_exit(unused: object) -> None:
        if running:
            with suppress(OSError):
                os.write(2, b"Error: a library gave up, most likely for want of memory\n")
            os._exit(ExitStatus.NOT_DONE)

    handler = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(on_exit)
    owner = ctypes.c_void_p(id(handler))
    libc["__cxa_atexit"](handler, None, owner)
    try:
        yield
    finally:
        running = False
        libc["__cxa_finalize"](owner)
