import struct
import subprocess
from pathlib import Path
from random import Random

from hypothesis import given
from hypothesis import strategies as st

from firmware_sim.targets.host import Reference
from firmware_sim.targets.wire import PROTOCOL, REQUESTS, TRIALS, FrameReader, Kind, Request, frame
from firmware_sim.toolchain.compilers import host_compiler, run
from firmware_sim.toolchain.project import sources

AWKWARD = b"\xc0\xdb\xdc\xdd\x00\xff"
payloads = st.lists(st.sampled_from(AWKWARD) | st.integers(0, 255), min_size=1, max_size=40).map(bytes)


def test_a_frame_is_as_specified():
    # 0xCBF43926 is the published check value of CRC-32.
    assert frame(b"123456789") == b"\xc0123456789\x26\x39\xf4\xcb\xc0"
    assert frame(b"\xc0\xdb").startswith(b"\xc0\xdb\xdc\xdb\xdd")
    assert frame(Request(Kind.SERVICE, {"minutes": 192}).payload(7)).startswith(
        bytes.fromhex("c0 04 07 dbdc 00 00 00")
    )


@given(st.lists(st.tuples(st.binary(max_size=20), payloads)), st.integers(1, 50))
def test_frames_are_found_among_noise_however_the_bytes_arrive(parts, chunk):
    stream, reader = b"".join(noise + frame(payload) for noise, payload in parts), FrameReader()
    found = [
        payload for at in range(0, len(stream), chunk) for payload in reader.feed(stream[at : at + chunk])
    ]
    assert found == [payload for _, payload in parts]


@given(payloads)
def test_no_flipped_bit_gets_through(payload):
    sound = int.from_bytes(frame(payload))
    for bit in range(8, sound.bit_length() - 8):
        assert FrameReader().feed((sound ^ 1 << bit).to_bytes(len(frame(payload)))) == []


def wild_frame(random):
    """Mostly requests with wild values; some of the wrong kind or length, and some damaged on the way."""
    kind = random.choice((1, 2, 3, 3, 3, 3, 3, 3, 4, 5, 6, 7, 8, random.randrange(256)))
    size = (
        {1: 0, 2: 1, 3: 43, 4: 4, 5: 5, 6: 4, 7: 4, 8: 4}.get(kind, 0)
        if random.random() < 0.85
        else random.choice((0, 1, 26, 43, 44, 47, 300))
    )
    body = bytes(random.choice((*AWKWARD, 0, 0, 1, random.randrange(256))) for _ in range(size))
    if size == 43 and random.random() < 0.6:
        body = (
            struct.pack("<Iih", random.getrandbits(12), random.getrandbits(19), random.getrandbits(9))
            + body[10:26]
            + bytes([random.choice((0, 0, 0, 0, 1, 4, 5))])
            + body[27:]
        )
    sent = bytearray(
        frame((bytes((kind, random.randrange(256))) + body)[: 1 if random.random() < 0.02 else None])
    )
    while random.random() < 0.25:
        at = random.randrange(len(sent) + 1)
        sent[at : at + random.randrange(3)] = random.choices(AWKWARD, k=random.randrange(3))
    return sent


def answers_to(stream, tables):
    """What the specification says that a board answers."""
    reference, announcement = (
        Reference(tables),
        b"\x81\x00" + struct.pack("<BBIIH", 2, 0, tables.crc, 1024, 4),
    )
    layouts = {
        Kind.NEW_UNIT: "<B",
        Kind.POWER_ON: "<IihIIIIB4i",
        Kind.SERVICE: "<I",
        Kind.FAILURE: "<IB",
        **dict.fromkeys(TRIALS, "<I"),
    }
    yield announcement
    for payload in FrameReader().feed(stream):
        if not 2 <= len(payload) <= 48 or payload[0] >= 0x80:
            continue
        kind, number, body = payload[0], payload[1:2], payload[2:]
        if kind == Kind.RESET and not body:
            yield announcement
        elif (
            kind not in layouts
            or len(body) != struct.calcsize(layouts[kind])
            or (kind == 2 and body[0] > 1)
            or (kind == 3 and body[26] > 4)
        ):
            yield b"\xff" + number
        else:
            yield (
                bytes([kind | 0x80])
                + number
                + reference.ask(Request(kind, REQUESTS[PROTOCOL][kind].unpack(body))).body(kind)
            )


def test_fuzzed_frames_get_the_specified_answers_under_the_sanitizers(bundle, camera_tables, tmp_path):
    checks = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-DFILTER"]
    port = Path(__file__).with_name("stream_port.c")
    run([*host_compiler(), *checks, *sources(bundle, None, start=False), port, "-o", tmp_path / "board"])
    random = Random(0)
    stream = frame(Request(Kind.NEW_UNIT, {"detector": 0}).payload(1)) + b"".join(
        wild_frame(random) for _ in range(5000)
    )
    done = subprocess.run(
        tmp_path / "board",
        input=stream,
        capture_output=True,
        timeout=120,
        env={"ASAN_OPTIONS": "detect_leaks=0"},
    )
    assert (done.returncode, done.stderr.decode()) == (0, "")
    expected = list(answers_to(stream, camera_tables))
    assert {answer[0] for answer in expected} == {*range(0x81, 0x89), 0xFF}
    assert done.stdout.split(b"\xc0") == b"".join(map(frame, expected)).split(b"\xc0")
