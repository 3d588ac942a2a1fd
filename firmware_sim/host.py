"""The Cython binding as a board: the reference for every target, and on a flash model, `host` itself."""

import numpy as np

from firmware_sim.board import Crash
from firmware_sim.flash import Flash, FlashMisuse, PowerCut
from firmware_sim.wire import ANSWERS, Kind, Request
from hums.device import _core, _journal
from hums.device.tables import Tables

_OK = 0
_REFUSED_MISSION = (5, 0, 0, 0)  # HUMS_ERROR_RANGE


class Reference:
    """What a board must answer. Its state never leaves memory."""

    def __init__(self, tables: Tables) -> None:
        self._blob = tables.blob
        self._core = _core.Core(self._blob, 0)

    def ask(self, request: Request) -> bytes:
        restored, values = self._restore(), request.values
        fields: tuple[int, ...] = ()
        if request.kind == Kind.NEW_UNIT:
            self._core = _core.Core(self._blob, values[0])
        elif request.kind == Kind.SERVICE:
            if not self._core.service(values[0]):
                self._core.service(self._core.state["minutes"])
            fields = (restored,)
        else:
            fields = (restored, *self._core.answers(np.array([(*values[:3], 0)], _core.EVENT))[0].item())
            for start, end in (values[3:5], values[5:7]):
                risk = self._core.mission_risk(start, end)
                fields += (_OK, *risk) if risk else _REFUSED_MISSION
        return ANSWERS[request.kind].pack(*fields, self._save()) + _journal.serialise(self._core.memory)

    def _restore(self) -> int:
        return _OK

    def _save(self) -> int:
        return _OK


class HostBoard(Reference):
    """The same core, but its state comes from the journal at each request."""

    def __init__(self, tables: Tables, flash: Flash) -> None:
        super().__init__(tables)
        self._flash = flash
        self.resets = self.retries = 0

    def ask(self, request: Request) -> bytes:
        while True:
            self.resets += 1
            try:
                return super().ask(request)
            except PowerCut:
                self.retries += 1
            except FlashMisuse as error:
                raise Crash(str(error)) from None

    def _restore(self) -> int:
        self._journal = _journal.Journal(self._flash)
        result, self._core.memory = self._journal.restore()
        return result

    def _save(self) -> int:
        return self._journal.save(self._core.memory)
