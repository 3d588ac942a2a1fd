"""A board on a serial port, and QEMU standing in for one."""

import re
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import serial

from hums.errors import HumsError

_POLL = 0.02
_QEMU_START = 30.0


class SerialLink:
    def __init__(self, port: serial.Serial, on_wait: Callable[[], object]) -> None:
        self._port, self._on_wait = port, on_wait

    def write(self, data: bytes) -> None:
        with self._reported():
            self._port.write(data)
            self._on_wait()

    def read(self, deadline: float) -> bytes:
        with self._reported():
            while time.monotonic() < deadline:
                if data := self._port.read(self._port.in_waiting or 1):
                    return data
                self._on_wait()
        return b""

    @contextmanager
    def _reported(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise HumsError(
                f"{self._port.name}: the link is lost ({error}); check the board's cable"
            ) from None


@contextmanager
def serial_link(
    name: str, baud: int, timeout: float, on_wait: Callable[[], object] = lambda: None
) -> Iterator[SerialLink]:
    try:
        port = serial.Serial(name, baud, timeout=_POLL, write_timeout=timeout, exclusive=True)
    except (OSError, ValueError, OverflowError) as error:
        raise HumsError(
            f"{name}: cannot be opened as a serial port at {baud} baud ({error}); check the name and your "
            "permissions, and that no other program holds it"
        ) from None
    with port:
        yield SerialLink(port, on_wait)


@contextmanager
def qemu_link(qemu: str, image: Path, timeout: float) -> Iterator[SerialLink]:
    """An emulated BBC micro:bit that runs this image."""
    # After a reset, QEMU ignores this board's UART for up to a second, unless it is woken.
    with (
        qemu_terminal(qemu, "microbit", image) as (port, wake),
        serial_link(port, 115_200, timeout, wake) as link,
    ):
        yield link


@contextmanager
def qemu_terminal(qemu: str, machine: str, image: Path) -> Iterator[tuple[str, Callable[[], object]]]:
    """Start QEMU. Yield the name of the board's serial port, and a function that wakes QEMU's main loop."""
    log = image.with_suffix(".log")
    command = [qemu, "-M", machine, "-kernel", str(image), "-display", "none", "-serial", "pty"]
    with (
        log.open("wb") as output,
        subprocess.Popen(
            [*command, "-monitor", "stdio"], bufsize=0, stdin=subprocess.PIPE, stdout=output, stderr=output
        ) as child,
    ):
        try:
            assert child.stdin
            yield _terminal(child, log), partial(child.stdin.write, b"\n")
        finally:
            child.kill()


def _terminal(child: "subprocess.Popen[bytes]", log: Path) -> str:
    deadline = time.monotonic() + _QEMU_START
    while child.poll() is None and time.monotonic() < deadline:
        if found := re.search(r"redirected to (\S+) ", log.read_text(errors="replace")):
            return found[1]
        time.sleep(_POLL)
    raise HumsError(f"qemu-system-arm did not start: {log.read_text(errors='replace').strip()}")
