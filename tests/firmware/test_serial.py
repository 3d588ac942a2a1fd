"""Boards that misbehave, on pseudo-terminals. Behind each is the real firmware, built for the host."""

import os
import select
import threading
import tty
from contextlib import contextmanager
from itertools import count
from random import Random

import pytest

from firmware_sim.bench import verify
from firmware_sim.flash import Flash, Geometry
from firmware_sim.library import library_link
from firmware_sim.wire import ANNOUNCEMENT, FrameReader, Kind, Request, frame
from hums.errors import HumsError


@pytest.fixture(scope="module")
def firmware(bundle, tmp_path_factory):
    """From a request's payload to the bytes that the firmware sends back."""
    with library_link(bundle, tmp_path_factory.mktemp("board"), Flash(Geometry()), ["-O0"]) as link:

        def answer(payload):
            link.write(frame(payload))
            return link.read(0)

        yield answer


@contextmanager
def board(respond, idle=b""):
    """Yield a target whose board answers each payload with `respond`, which may give None to unplug it."""
    master, slave = os.openpty()
    tty.setraw(slave)
    os.set_blocking(master, False)
    done = threading.Event()

    def serve():
        reader = FrameReader()
        with os.fdopen(master, "r+b", buffering=0) as line:
            while not done.is_set():
                line.write(idle)
                if select.select([line], [], [], 0.005)[0]:
                    for payload in reader.feed(line.read(4096)):
                        if (answer := respond(payload)) is None:
                            return
                        line.write(answer)

    target, thread = f"serial:{os.ttyname(slave)}", threading.Thread(target=serve)
    thread.start()
    try:
        yield target
    finally:
        done.set()
        thread.join()
        os.close(slave)


def restart(firmware):
    return firmware(Request(Kind.RESET).payload(1))


def test_a_sound_board_needs_no_retry(firmware, real, camera_tables):
    with board(firmware) as target:
        result = verify(real, camera_tables, target=target, baud=9600, timeout=30)
    assert (result.passed, result.events, result.retries, result.erases) == (True, 89, 0, None)


def test_a_noisy_line_costs_retries_and_counts_no_power_on_twice(firmware, short, camera_tables):
    random, turns = Random(0), count()

    def noisy(payload):
        turn = next(turns) % 23
        answer = bytearray(b"" if turn == 3 else firmware(payload))
        if turn == 8:
            answer[len(answer) // 2] ^= 0x10
        if turn == 15:
            del answer[len(answer) // 2 :]
        return b"boot log\r\n" + random.randbytes(20) + frame(payload) + answer * (2 if turn == 19 else 1)

    with board(noisy) as target:
        result = verify(short, camera_tables, target=target, timeout=0.15)
    assert result.passed, result
    assert result.retries >= 9


def test_a_board_that_restarts_before_or_after_saving_is_asked_again_at_once(firmware, short, camera_tables):
    turns = count()

    def shaky(payload):
        turn = next(turns) % 7 if payload[0] != Kind.RESET else 0
        answer = b"" if turn == 2 else firmware(payload)
        return answer[:50] + restart(firmware) if turn in (2, 5) else answer

    with board(shaky) as target:
        result = verify(short, camera_tables, target=target, timeout=30)
    assert result.passed, result
    assert result.retries >= 10
    assert result.seconds < 30


def test_a_board_that_loses_its_state_fails(firmware, short, camera_tables):
    def forgetful(payload):
        if payload[0] == Kind.RESET:
            firmware(Request(Kind.NEW_UNIT, (0,)).payload(0))
        return firmware(payload)

    with board(forgetful) as target:
        assert verify(short, camera_tables, target=target).units[0].difference.use == 2


def announcing(*fields):
    return lambda payload: frame(b"\x81\x00" + ANNOUNCEMENT.pack(*fields))


@pytest.mark.slow
def test_a_useless_board_gets_a_clear_error(firmware, short, camera_tables):
    crc, turns = camera_tables.crc, count()
    boards = [
        (lambda payload: b"", b"", "the board is silent"),
        (lambda payload: b"", b"\xfe\x00\xc0" * 50, "no sound answer; check the baud rate"),
        (frame, b"", "no sound answer"),
        (lambda payload: restart(firmware), b"", "restarts instead of answering"),
        (announcing(1, 0, crc ^ 1), b"", f"other tables .CRC {crc ^ 1:08X}.*{crc:08X}"),
        (announcing(2, 0, crc), b"", "another release"),
        (
            lambda payload: firmware(payload if payload[0] == Kind.RESET else payload + b"?"),
            b"",
            "does not know",
        ),
        (lambda payload: firmware(payload) if next(turns) < 10 else None, b"", "link is lost.*at use 5"),
    ]
    for respond, idle, message in boards:
        timeout = 0.1 if "silent" in message or "no sound" in message else 5
        with board(respond, idle) as target, pytest.raises(HumsError, match=message):
            verify(short, camera_tables, target=target, timeout=timeout)


def test_a_board_that_refuses_its_own_tables_fails(short, camera_tables):
    with board(announcing(1, 4, camera_tables.crc)) as target:
        assert "refuses the tables" in verify(short, camera_tables, target=target).units[0].difference.got


def test_a_port_that_is_not_one_is_refused(short, camera_tables, tmp_path):
    (tmp_path / "file").touch()
    for name in ("missing", "file"):
        with pytest.raises(HumsError, match="cannot be opened as a serial port"):
            verify(short, camera_tables, target=f"serial:{tmp_path / name}")
