"""A unit with a journal and a recorder, and readings to give it."""

import random

from firmware_sim.targets.flash import Flash, Geometry
from hums.device._journal import Recorder
from hums.device.integers import IntegerCore, Reading
from hums.device.results import Result
from hums.io.dump.events import Kind


class Unit:
    """Firmware as the guide has it: restore, one call, record, save."""

    def __init__(self, tables, geometry=Geometry(1024, 4, 4)):  # noqa: B008
        self.tables, self.core = tables, IntegerCore(tables)
        self.journal, self.log = Flash(Geometry()), Flash(geometry)

    def boot(self, call, record):
        self.core.journal_restore(self.journal)
        call()
        recorder = Recorder(self.log)
        assert recorder.open(self.tables.blob) == Result.OK
        result = record(recorder)
        assert self.core.journal_save() == Result.OK
        return result

    def power_on(self, *reading):
        return self.boot(
            lambda: self.core.power_on(Reading(*reading)),
            lambda recorder: recorder.power_on(self.core.memory, *reading),
        )

    def service(self, minutes):
        self.boot(
            lambda: self.core.service(minutes),
            lambda recorder: recorder.event(self.core.memory, Kind.SERVICE, minutes),
        )

    def fail(self, cause, minutes):
        self.boot(lambda: None, lambda recorder: recorder.failure(self.core.memory, cause, minutes))

    def live(self, uses):
        for use in uses:
            assert self.power_on(*reading_of(use)) == Result.OK
        return self

    def dump(self, path):
        path.write_bytes(self.journal.contents + self.log.contents)
        return path


def reading_of(use):
    draws = random.Random(use)
    return 90 * use, 290_000 + draws.randrange(-4000, 4000), draws.randrange(150, 250)
