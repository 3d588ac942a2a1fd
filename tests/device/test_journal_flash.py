"""The flash model is as strict, and as unkind, as the sweeps rely on."""

import pytest

from firmware_sim.targets.flash import Flash, FlashError, FlashMisuse, Geometry, PowerCut
from hums.errors import HumsError

WORD = bytes([0x0F] * 8)


def torn(tear, seed=0, **traits):
    """Three words were to be written, and the second was cut."""
    flash = Flash(Geometry(64, 2, 8, **traits), seed=seed)
    flash.cut_after(1, tear=tear)
    with pytest.raises(PowerCut):
        flash.program(0, WORD * 3)
    return flash


@pytest.mark.parametrize(
    "misuse",
    [
        lambda flash: flash.program(0, WORD),
        lambda flash: flash.program(12, WORD),
        lambda flash: flash.program(8, WORD[:4]),
        lambda flash: flash.program(56, WORD * 2),
        lambda flash: flash.read(128, 1),
        lambda flash: flash.erase(8),
    ],
)
def test_broken_rules_are_caught(misuse):
    flash = Flash(Geometry(64, 2, 8))
    flash.program(0, b"\xff" * 8)  # It looks blank, but it is written.
    with pytest.raises(FlashMisuse):
        misuse(flash)


def test_a_cut_tears_one_word():
    blank = b"\xff" * 8
    assert torn("before").read(0, 24) == torn("unseen").read(0, 24) == WORD + blank * 2
    assert torn("after").read(0, 24) == WORD * 2 + blank
    partial = torn("partial").read(8, 8)
    assert partial not in (WORD, blank)
    assert all(byte & 0x0F == 0x0F for byte in partial)
    weak = torn("weak")
    assert {weak.read(8, 8) for _ in range(30)} > {WORD}


def test_ecc_flash_fails_on_blank_and_torn_words():
    for traits, offset in (({"torn_read_fails": True}, 8), ({"blank_read_fails": True}, 16)):
        flash = torn("partial", **traits)
        assert flash.read(0, 8) == WORD
        with pytest.raises(FlashError):
            flash.read(offset, 8)


def test_a_cut_erase_can_spare_words_or_look_complete():
    seen = set()
    for seed in range(200):
        flash = Flash(Geometry(64, 2, 8), seed=seed, contents=WORD * 16)
        flash.cut_after(0, tear="weak")
        with pytest.raises(PowerCut):
            flash.erase(0)
        seen.add(flash.contents[:64].count(WORD))
        assert flash.contents[64:] == WORD * 8
    assert seen >= {0, 4}


@pytest.mark.parametrize("wrong", [{"unit": 0}, {"page_size": 1022}, {"erased": 1}])
def test_an_impossible_geometry_is_refused(wrong):
    with pytest.raises(HumsError):
        Geometry(**wrong)
