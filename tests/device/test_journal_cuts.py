"""Power cuts at every operation, on the strict flash model."""

import random

import pytest
from journals import GEOMETRIES, Lost, new_state, slots, survive, sweep

from firmware_sim.targets.flash import TEARS, Flash, FlashMisuse, Geometry, PowerCut
from hums.device._journal import Journal
from hums.device.journal import Result


@pytest.mark.parametrize("name", GEOMETRIES)
def test_no_cut_point_loses_anything(name):
    geometry = GEOMETRIES[name]
    cuts, flash = sweep(geometry)
    assert flash.erase_counts[0] == (0 if geometry.rewritable else 2)  # It wrapped.
    assert cuts >= flash.operations


@pytest.mark.parametrize("name", GEOMETRIES)
def test_storms_of_cuts_lose_nothing(name):
    """Cuts during recovery, several in a row, aimed as often as not at a save's first or last operations."""
    geometry, draws = GEOMETRIES[name], random.Random(1)
    operations = 1 + -(-224 // geometry.unit)
    flash, allowed, run = Flash(geometry, seed=1), {None}, 0
    for _ in range(400):
        run = run + 1 if draws.random() < 0.7 and run < (geometry.pages - 1) * slots(geometry) else 0
        point = draws.choice((0, 1, operations - 1, operations, draws.randrange(operations)))
        flash.cut_after(point if run else None)
        allowed = survive(flash, allowed, new_state(draws))
    assert geometry.rewritable or min(flash.erase_counts) > 3


def test_only_marks_are_ever_programmed_twice():
    geometry = Geometry(512, 2, 8, write_once=True)
    twice = []
    for point in range(29):
        for seed in range(4):
            draws, flash = random.Random(seed), Flash(geometry, seed=seed)
            allowed = survive(flash, {None}, new_state(draws))
            flash.cut_after(point, tear="unseen")
            for _ in range(3):
                allowed = survive(flash, allowed, new_state(draws))
            twice += flash.reprogrammed
    assert set(twice) == {232}


def test_a_weak_record_never_outranks_its_replacement():
    geometry, seen = Geometry(1024, 2, 4), set()
    for seed in range(60):
        draws, flash = random.Random(seed), Flash(geometry, seed=seed)
        old, weak, new = (new_state(draws) for _ in range(3))
        survive(flash, {None}, old)
        flash.cut_after(56, tear="weak")
        allowed = survive(flash, {old}, weak)
        seen.add(Journal(flash).restore()[1] == weak)
        survive(flash, allowed, new)
        assert {Journal(flash).restore() for _ in range(8)} == {(Result.OK, new)}
    assert seen == {True, False}


def test_the_stated_limit_is_real():
    """With a lap of cut saves and a record that flickers, the one before it can go."""
    geometry, lost = Geometry(256, 2, 32), 0
    for seed in range(40):
        draws, flash = random.Random(seed), Flash(geometry, seed=seed)
        allowed = survive(flash, {None}, new_state(draws))
        flash.cut_after(8, tear="weak")
        allowed = survive(flash, allowed, new_state(draws))
        flash.cut_after(1)
        allowed = survive(flash, allowed, new_state(draws))
        lost += Journal(flash).restore()[1] not in allowed
    assert lost


class ErasesBothPages(Journal):
    """It erases the newest record before it has written the next."""

    def save(self, memory):
        self.erase()
        return super().save(memory)


class TrustsBlankPages:
    """A port that skips the erase of a page that looks blank."""

    def __init__(self, flash):
        self.flash, self.geometry, self.read, self.program = flash, flash.geometry, flash.read, flash.program

    def erase(self, offset):
        if set(self.read(offset, self.geometry.page_size)) != {self.geometry.erased}:
            self.flash.erase(offset)


@pytest.mark.parametrize("weakened", [ErasesBothPages, lambda flash: Journal(TrustsBlankPages(flash))])
def test_the_sweep_catches_a_weakened_journal(weakened):
    def sweeps():
        for seed in range(30):
            sweep(Geometry(512, 2, 32, write_once=True), journal=weakened, seed=seed)

    with pytest.raises((Lost, FlashMisuse)):
        sweeps()


def test_nothing_reaches_the_flash_after_a_cut():
    flash = Flash(Geometry())
    journal = Journal(flash)
    state = journal.restore()[1]
    flash.cut_after(5, tear=TEARS[0])
    with pytest.raises(PowerCut):
        journal.save(state)
    assert flash.operations == 6
    with pytest.raises(ValueError, match="restore"):
        journal.save(state)
