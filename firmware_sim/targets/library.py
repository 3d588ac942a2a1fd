"""The exported bundle, compiled for this machine as a customer would, and loaded with cffi."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cffi import FFI

from firmware_sim.targets.flash import Flash
from firmware_sim.targets.simulated import SimulatedLink, geometry_flags, mailbox_size
from firmware_sim.toolchain.compilers import host_compiler, run
from firmware_sim.toolchain.project import sources

_DECLARATIONS = """
void simulator_connect(void *memory, void (*callback)(void));
void simulator_run(void);
void bench_start(void);
"""


@contextmanager
def library_link(
    bundle: Path, scratch: Path, flashes: Sequence[Flash], flags: Sequence[str]
) -> Iterator[SimulatedLink]:
    path = scratch / "bench.so"
    build = ["-std=c99", "-O2", "-shared", "-fPIC", *geometry_flags(flashes), *flags]
    run([*host_compiler(), *build, *sources(bundle, "simulator", start=False), "-o", path])
    ffi = FFI()
    ffi.cdef(_DECLARATIONS)
    library = ffi.dlopen(str(path))
    try:
        yield _LibraryLink(ffi, library, flashes)
    finally:
        ffi.dlclose(library)


class _LibraryLink(SimulatedLink):
    def __init__(self, ffi: FFI, library: Any, flashes: Sequence[Flash]) -> None:
        self._library = library
        self._stopped: BaseException | None = None
        self._memory = ffi.new("uint8_t[]", mailbox_size(flashes))
        self._callback = ffi.callback("void(void)", self._called, onerror=self._stop)
        super().__init__(flashes, memoryview(ffi.buffer(self._memory)))
        library.simulator_connect(self._memory, self._callback)
        self._power_up()

    def _power_up(self) -> None:
        self._library.bench_start()

    def _run(self) -> None:
        self._library.simulator_run()
        stopped, self._stopped = self._stopped, None
        if stopped:
            raise stopped

    # An exception cannot pass through C. So after one, such as a power cut, the code runs on to its end
    # with a flash that no longer works.
    def _stop(self, kind: object, error: BaseException, traceback: object) -> None:
        self._stopped = error

    def _called(self) -> None:
        if not self._stopped:
            self._serve()
