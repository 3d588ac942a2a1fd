"""A user's image as a board, which keeps its state in the best way that the image offers."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from firmware_sim.targets.flash import Flash
from firmware_sim.targets.host import CalledBoard
from firmware_sim.targets.linked.core import LinkedCore, needs_options
from firmware_sim.targets.linked.image import UserImage
from firmware_sim.targets.linked.machine import Machine
from firmware_sim.targets.wire import TRIALS, Kind
from firmware_sim.toolchain.project import public_functions
from hums.device.conditions import table_conditions
from hums.device.results import Result
from hums.device.tables import Tables
from hums.errors import HumsError

#: It runs the code of every smaller Cortex-M.
_UNNAMED_PROCESSOR = "cortex-m7"
_KEEP = "compile the core without -flto"


@contextmanager
def linked_board(
    path: Path, tables: Tables, flash: Flash, recorder: Flash | None, *, needs_flash: bool
) -> Iterator["LinkedBoard"]:
    """Once the block is over, the board's warnings say what was not checked."""
    image = UserImage(path)
    if "hums_power_on" not in image.callable:
        if image.rewritten:
            raise HumsError(f"{path}: the optimiser has merged hums_power_on() with its caller; {_KEEP}")
        raise HumsError(
            f"{path}: has no function hums_power_on(), so there is no monitor to run; the linker drops it if "
            f"nothing calls it, and link-time optimisation merges it with its caller (then {_KEEP})"
        )
    machine = Machine(image, image.processor or _UNNAMED_PROCESSOR)
    with machine.watchdog.watching(machine.cpu):
        core = LinkedCore(image, machine, tables, flash)
        board = LinkedBoard(core, recorder)
        if needs_flash and not board.uses_flash_model:
            raise HumsError(
                f"{path}: does not link the journal's calls that this flash needs, so it has no journal to "
                "cut the power on or to give a geometry; leave those out"
            )
        if table_conditions(tables) and not core.has("hums_correct"):
            raise HumsError(
                f"{path}: has no hums_correct(), though the model has operating conditions, so it would "
                "misjudge its readings; call that before each hums_power_on()"
            )
        if recorder and not core.has("hums_recorder_open"):
            raise HumsError(f"{path}: has no hums_recorder_open(), so leave out the recorder")
        yield board
    board.warnings += [f"{path.name}: {words}" for words in _unchecked(image, core)]


class LinkedBoard(CalledBoard):
    """State outlasts a reset in the image's journal, or else as a record that it parses, or else as it is."""

    def __init__(self, core: LinkedCore, recorder: Flash | None) -> None:
        super().__init__(core, recorder)
        self._linked, self._kept = core, b""
        restores = core.has("hums_journal_restore") and not needs_options(core.geometry)
        self.uses_flash_model = core.has("hums_journal_save") and (restores or core.has("hums_journal_open"))
        self.geometry = core.geometry if self.uses_flash_model else None

    def knows(self, kind: Kind) -> bool:
        return kind not in TRIALS or self._linked.has(f"hums_{TRIALS[kind]}")

    def _restore(self) -> int:
        core = self._linked
        core.boot()
        if self.uses_flash_model:
            return core.journal_restore()
        if core.has("hums_parse"):
            return core.parse(self._kept)
        core.memory = self._kept
        return Result.OK.value

    def _save(self) -> int:
        core = self._linked
        if self.uses_flash_model:
            return core.journal_save()
        self._kept = core.serialise() if core.has("hums_parse") else core.memory
        return Result.OK.value


def _unchecked(image: UserImage, core: LinkedCore) -> Iterator[str]:
    yield "only the core was run, not your start-up code, your flash driver or your calls to the core"
    uncalled = [name for name in public_functions() if name not in core.called]
    absent = [name for name in uncalled if not core.has(name) and name not in image.rewritten]
    if absent:
        yield f"not in the image, so not checked: {_listed(absent)}"
    if rewritten := [name for name in uncalled if not core.has(name) and name in image.rewritten]:
        yield f"rewritten by link-time optimisation, so not checked: {_listed(rewritten)}; {_KEEP}"
    # These are what the journal's restore calls.
    indirect = {"hums_parse", "hums_journal_open"} if "hums_journal_save" in core.called else set()
    if idle := [name for name in uncalled if core.has(name) and name not in indirect]:
        yield f"in the image, but not run by this replay: {_listed(idle)}"
    if not core.has_own_tables:
        yield "it holds no tables, so it ran on the model's; check that the device loads the same"
    if image.processor is None:
        yield "it does not name its processor, so it ran on a Cortex-M7, which allows more than a smaller one"


def _listed(functions: Iterable[str]) -> str:
    return ", ".join(f"{name}()" for name in functions)
