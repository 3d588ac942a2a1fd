"""A board on a serial port, and QEMU standing in for one."""

import re
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import serial

from firmware_sim.targets.port import Port
from hums.errors import HumsError

_POLL_SECONDS = 0.02
#: Long enough for the capacitor on a reset pin.
_PULSE_SECONDS = 0.1
_QEMU_START_SECONDS = 30.0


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
    url: str, settings: Port, on_wait: Callable[[], object] = lambda: None
) -> Iterator[SerialLink]:
    """Open a device's name, or any URL that pyserial knows."""
    scheme = url.partition("://")[0].lower()
    if settings.lines and scheme == "socket":
        raise HumsError(f"{url}: a plain socket carries neither DTR nor RTS; use rfc2217:// to set them")
    try:
        port = serial.serial_for_url(
            url,
            settings.baud,
            timeout=_POLL_SECONDS,
            write_timeout=None if scheme == "rfc2217" else settings.timeout,  # That handler refuses one.
            exclusive=True,
            do_not_open=True,
        )
        # Before opening, or the lines would go on for a moment, which resets many boards.
        for line in settings.lines:
            setattr(port, line, settings.lines[line] == "on")
        port.open()
    except Exception as error:  # Each URL handler fails in its own way.
        raise HumsError(
            f"{url}: cannot be opened as a serial port at {settings.baud} baud ({error}); check the name and "
            "your permissions, and that no other program holds it"
        ) from None
    with port:
        _set_lines(port, settings)
        yield SerialLink(port, on_wait)


def _set_lines(port: serial.Serial, settings: Port) -> None:
    """Make the pulses. Steady lines are set again, because opening hides a port's refusal."""
    pulsed = [line for line, level in settings.lines.items() if level == "pulse"]
    try:
        for line, level in settings.lines.items():
            setattr(port, line, level != "off")
        if pulsed:
            time.sleep(_PULSE_SECONDS)
        for line in pulsed:
            setattr(port, line, False)
    except OSError as error:
        raise HumsError(f"{port.name}: cannot set DTR or RTS ({error}); leave those options out") from None


@contextmanager
def qemu_link(qemu: str, image: Path, timeout: float) -> Iterator[SerialLink]:
    """An emulated BBC micro:bit that runs this image."""
    # After a reset, QEMU ignores this board's UART for up to a second, unless it is woken.
    with (
        qemu_terminal(qemu, "microbit", image) as (port, wake),
        serial_link(port, Port(timeout=timeout), wake) as link,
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
            with _killed_with_this_process(child):
                yield _terminal(child, log), partial(child.stdin.write, b"\n")
        finally:
            child.kill()


@contextmanager
def _killed_with_this_process(child: "subprocess.Popen[bytes]") -> Iterator[None]:
    """A signal may end Python with no clean-up. A shell then sees its input close, and ends the child."""
    command = ["/bin/sh", "-c", f"read line; kill -9 {child.pid}"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as guard:
        try:
            yield
        finally:
            guard.kill()


def _terminal(child: "subprocess.Popen[bytes]", log: Path) -> str:
    deadline = time.monotonic() + _QEMU_START_SECONDS
    while child.poll() is None and time.monotonic() < deadline:
        if found := re.search(r"redirected to (\S+) ", log.read_text(errors="replace")):
            return found[1]
        time.sleep(_POLL_SECONDS)
    raise HumsError(f"qemu-system-arm did not start: {log.read_text(errors='replace').strip()}")
