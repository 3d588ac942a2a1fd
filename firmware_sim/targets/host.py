"""The Cython binding as a board: the reference for every target, and on a flash model, `host` itself."""

from collections.abc import Callable, Sequence
from typing import Protocol

from firmware_sim.targets.board import Board, Crash
from firmware_sim.targets.flash import Flash, FlashMisuse, Geometry, PowerCut
from firmware_sim.targets.wire import CONDITIONS, TRIALS, Answer, Kind, Request
from hums.device.integers import SERVICE_EVENT, IntegerCore, Reading, holds_whole_records
from hums.device.results import Result
from hums.device.tables import Tables

_OK = Result.OK.value
#: A page this large holds a whole record, whatever its program unit.
_AMPLE_PAGE_BYTES = 4096


class Core(Protocol):
    """The core's calls, as `IntegerCore` offers them. A struct that cannot be had is an empty dict."""

    memory: bytes

    @property
    def minutes(self) -> int: ...
    def init(self, detector: int) -> None: ...
    def correct(self, conditions: Sequence[int], reading: Reading) -> Reading: ...
    def power_on(self, reading: Reading) -> dict[str, int]: ...
    def remaining_life(self) -> dict[str, int]: ...
    def mission_risk(self, start: int, end: int) -> dict[str, int]: ...
    def service(self, minutes: int) -> int: ...
    def running(self, minutes: int) -> dict[str, int]: ...
    def new_cooler(self, minutes: int) -> int: ...
    def no_fault_found(self, minutes: int) -> int: ...
    def serialise(self) -> bytes: ...
    def recorder_open(self, flash: Flash) -> int: ...
    def recorder_erase(self) -> int: ...
    def recorder_power_on(self, reading: Reading) -> int: ...
    def recorder_event(self, event: int, minutes: int) -> int: ...
    def recorder_failure(self, cause: int, minutes: int) -> int: ...


class CalledBoard(Board):
    """Does for each request what firmware/bench.c does, by calling the core from Python."""

    def __init__(self, core: Core, recorder: Flash | None) -> None:
        super().__init__()
        self._core, self._recorder = core, recorder

    def ask(self, request: Request) -> Answer:
        while True:
            self.resets += 1
            try:
                return self._carry_out(request.kind, request.fields)
            except PowerCut:
                self.retries += 1
            except FlashMisuse as error:
                raise Crash(str(error)) from None

    def _carry_out(self, kind: Kind, given: dict[str, int]) -> Answer:
        core, fields = self._core, {"restore": self._restore()}
        if kind in TRIALS:
            return self._try(kind, given["minutes"], fields)
        if kind == Kind.NEW_UNIT:
            core.init(given["detector"])
            fields = {"recorder": self._record(core.recorder_erase)}  # What was stored is of no account.
        elif kind == Kind.POWER_ON:
            fields |= self._power_on(given)
        elif kind == Kind.SERVICE:
            minutes = given["minutes"]
            if core.service(minutes) != Result.OK:
                minutes = core.minutes
                core.service(minutes)
            fields["recorder"] = self._record(core.recorder_event, SERVICE_EVENT, minutes)
        else:
            fields["recorder"] = self._record(core.recorder_failure, given["cause"], given["minutes"])
        fields["save"] = self._save()
        return Answer(fields, core.serialise())

    def _try(self, kind: Kind, minutes: int, fields: dict[str, int]) -> Answer:
        core, before = self._core, self._core.memory
        if kind == Kind.RUNNING:
            fields |= core.running(minutes)
        else:
            fields["result"] = (core.new_cooler if kind == Kind.NEW_COOLER else core.no_fault_found)(minutes)
        answer, core.memory = Answer(fields, core.serialise()), before
        return answer

    def _power_on(self, given: dict[str, int]) -> dict[str, int]:
        core, conditions = self._core, [given[name] for name in CONDITIONS[: given["conditions"]]]
        reading = core.correct(conditions, Reading(given["minutes"], given["signal"], given["temperature"]))
        fields = {"corrected_signal": reading.signal} | core.power_on(reading) | core.remaining_life()
        for mission in (1, 2):
            risk = core.mission_risk(given[f"start_{mission}"], given[f"end_{mission}"])
            fields |= {f"mission_{mission}.{name}": value for name, value in risk.items()}
        return fields | {"recorder": self._record(core.recorder_power_on, reading)}

    def _record(self, call: Callable[..., int], *arguments: object) -> int:
        if self._recorder is None:
            return _OK
        self._core.recorder_open(self._recorder)  # A refusal shows in the call.
        return call(*arguments)

    def _restore(self) -> int:
        return _OK

    def _save(self) -> int:
        return _OK


class Reference(CalledBoard):
    """What a board must answer. Its state never leaves memory, but loses what a small page cannot hold."""

    def __init__(
        self, tables: Tables, geometry: Geometry | None = None, recorder: Flash | None = None
    ) -> None:
        self._host = IntegerCore(tables)
        super().__init__(self._host, recorder)
        self.keeps_all = (
            geometry is None
            or geometry.page_size >= _AMPLE_PAGE_BYTES
            or holds_whole_records(Flash(Geometry(page_size=geometry.page_size, unit=geometry.unit)))
        )

    def _restore(self) -> int:
        if not self.keeps_all:
            self._host.keep_short_record()
        return _OK


class HostBoard(CalledBoard):
    """The same core, but its state comes from the journal at each request."""

    def __init__(self, tables: Tables, flash: Flash, recorder: Flash | None = None) -> None:
        self._host, self._flash = IntegerCore(tables), flash
        super().__init__(self._host, recorder)
        self.uses_flash_model, self.geometry = True, flash.geometry

    def _restore(self) -> int:
        return self._host.journal_restore(self._flash)

    def _save(self) -> int:
        return self._host.journal_save()
