"""Boards that misbehave, on pseudo-terminals and loopback. Behind each is the real firmware."""

import os
import select
import socket
import struct
import threading
import tty
from contextlib import contextmanager
from itertools import count
from random import Random
from types import SimpleNamespace

import pytest
import serial
from serial import rfc2217
from serial.urlhandler import protocol_loop

from firmware_sim.bench.replay import verify
from firmware_sim.targets.flash import Flash, Geometry
from firmware_sim.targets.library import library_link
from firmware_sim.targets.wire import FrameReader, Kind, Request, frame
from hums.device.builder.build import build
from hums.device.tables import load_tables
from hums.errors import HumsError


@pytest.fixture(scope="module")
def firmware(bundle, tmp_path_factory):
    """From a request's payload to the bytes that the firmware sends back."""
    with library_link(bundle, tmp_path_factory.mktemp("board"), [Flash(Geometry())], ["-O0"]) as link:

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
            firmware(Request(Kind.NEW_UNIT, {"detector": 0}).payload(0))
        return firmware(payload)

    with board(forgetful) as target:
        assert verify(short, camera_tables, target=target).units[0].difference.use == 2


def announcing(*fields):
    return lambda payload: frame(b"\x81\x00" + struct.pack("<BBIIH", *fields, 1024, 4))


@pytest.mark.slow
def test_a_useless_board_gets_a_clear_error(firmware, short, camera_tables):
    crc, turns = camera_tables.crc, count()
    boards = [
        (lambda payload: b"", b"", "the board is silent"),
        (lambda payload: b"", b"\xfe\x00\xc0" * 50, "no sound answer; check the baud rate"),
        (frame, b"", "no sound answer"),
        (lambda payload: restart(firmware), b"", "restarts instead of answering"),
        (announcing(2, 0, crc ^ 1), b"", f"other tables .CRC {crc ^ 1:08X}.*{crc:08X}"),
        (announcing(3, 0, crc), b"", "another release"),
        (
            lambda payload: firmware(payload if payload[0] == Kind.RESET else payload + b"?"),
            b"",
            "does not know",
        ),
        (lambda payload: firmware(payload) if next(turns) < 10 else None, b"", "link is lost.*at use 4"),
    ]
    for respond, idle, message in boards:
        timeout = 0.1 if "silent" in message or "no sound" in message else 5
        with board(respond, idle) as target, pytest.raises(HumsError, match=message):
            verify(short, camera_tables, target=target, timeout=timeout)


def test_a_board_that_refuses_its_own_tables_fails(short, camera_tables):
    with board(announcing(2, 4, camera_tables.crc)) as target:
        assert "refuses the tables" in verify(short, camera_tables, target=target).units[0].difference.got


def test_a_port_that_is_not_one_is_refused(short, camera_tables, tmp_path):
    (tmp_path / "file").touch()
    for name in ("missing", "file"):
        with pytest.raises(HumsError, match="cannot be opened as a serial port"):
            verify(short, camera_tables, target=f"serial:{tmp_path / name}")


@contextmanager
def port_server(respond, scheme):
    """A board behind a server on the loopback interface. Yield its target, and the port that it controls."""
    port = serial.serial_for_url("loop://")

    def serve():
        connection, reader = server.accept()[0], FrameReader()
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with connection:
            telnet = scheme == "rfc2217" and rfc2217.PortManager(
                port, SimpleNamespace(write=connection.sendall)
            )
            while data := connection.recv(4096):
                for payload in reader.feed(b"".join(telnet.filter(data)) if telnet else data):
                    if (answer := respond(payload)) is None:
                        return
                    connection.sendall(b"".join(telnet.escape(answer)) if telnet else answer)

    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(30)
        thread = threading.Thread(target=serve)
        thread.start()
        yield f"serial:{scheme}://127.0.0.1:{server.getsockname()[1]}", port
        thread.join()


def test_a_board_behind_a_socket_passes_until_the_link_is_lost(firmware, short, camera_tables):
    with port_server(firmware, "socket") as (target, _):
        assert verify(short, camera_tables, target=target, timeout=30).passed
    turns = count()
    with (
        port_server(lambda payload: firmware(payload) if next(turns) < 10 else None, "socket") as (target, _),
        pytest.raises(HumsError, match="link is lost"),
    ):
        verify(short, camera_tables, target=target, timeout=30)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # pyserial's own use of threads.
def test_the_rate_and_the_lines_reach_a_port_behind_rfc_2217(firmware, short, camera_tables):
    with port_server(firmware, "rfc2217") as (target, port):
        assert verify(
            short, camera_tables, target=target, baud=19_200, dtr="off", rts="on", timeout=30
        ).passed
    assert (port.baudrate, port.dtr, port.rts) == (19_200, False, True)


@pytest.mark.parametrize(
    ("level", "history"), [("on", [True, True]), ("off", [False, False]), ("pulse", [False, True, False])]
)
def test_a_line_never_glitches_as_the_port_opens(cli, camera_logbook, bundle, monkeypatch, level, history):
    seen = []
    monkeypatch.setattr(protocol_loop.Serial, "_update_dtr_state", lambda port: seen.append(port.dtr))
    options = ("--model", bundle / "hums_tables.bin", "--timeout", 0.02, "--dtr", level)
    result = cli("replay", camera_logbook, "--target", "serial:loop://", *options, status=2)
    assert "no sound answer" in result.stderr  # An echo is no board.
    assert seen == history


def test_lines_that_a_port_lacks_are_refused(firmware, short, camera_tables):
    with board(firmware) as target, pytest.raises(HumsError, match="cannot set DTR or RTS"):
        verify(short, camera_tables, target=target, rts="off")
    with socket.create_server(("127.0.0.1", 0)) as server, pytest.raises(HumsError, match="use rfc2217"):
        verify(short, camera_tables, target=f"serial:socket://127.0.0.1:{server.getsockname()[1]}", dtr="on")
    with pytest.raises(HumsError, match="no serial port"):
        verify(short, camera_tables, target="host", dtr="on")
    with pytest.raises(HumsError, match="protocol 'nonesuch' not known"):
        verify(short, camera_tables, target="serial:nonesuch://")


@pytest.fixture
def released(data):
    """The firmware of hums 0.1, as it answered for the real logbook under the frozen tables."""
    payloads = FrameReader().feed((data / "frozen/wire-v1.bin").read_bytes())
    pairs = zip(payloads[::2], payloads[1::2], strict=True)
    # A power-on is known by its reading: the missions that follow are drawn at random.
    answers = {(asked[0], asked[2:12]): (len(asked), said) for asked, said in pairs}

    def answer(payload):
        size, said = answers[payload[0], payload[2:12]]
        assert len(payload) == size
        return frame(said if payload[0] == Kind.RESET else said[:1] + payload[1:2] + said[2:])

    return answer


def test_a_board_of_protocol_1_is_held_to_expectations_and_to_nothing_more(released, real, data, examples):
    tables = load_tables(data / "frozen/tables-v1.bin")
    with board(released) as target:
        met, unmet = (
            verify(real, tables, target=target, expect=words, timeout=30)
            for words in ("alarm at use 84", "no alarm")
        )
        with pytest.raises(HumsError, match=r"hums 0.1 \(protocol 1\).*To reflash it.*--expect"):
            verify(real, tables, target=target, timeout=30)
        with pytest.raises(HumsError, match=r"protocol 1\), and holds other tables"):
            verify(real, build(examples["aircon"]), target=target, timeout=30)
    assert (met.passed, met.compared, met.events, unmet.passed) == (True, False, 89, False)
    assert "was not compared with host" in str(met)
    assert "To reflash it" in met.warnings[0]


def test_a_board_of_protocol_1_fails_if_it_loses_its_state(released, real, data):
    def forgetful(payload):
        (said,) = FrameReader().feed(released(payload))
        return frame(said[:2] + b"\x06" + said[3:] if payload[0] == Kind.POWER_ON else said)

    with board(forgetful) as target:
        tables = load_tables(data / "frozen/tables-v1.bin")
        result = verify(real, tables, target=target, expect="alarm", timeout=30)
    assert result.units[0].difference.field == "restore"
