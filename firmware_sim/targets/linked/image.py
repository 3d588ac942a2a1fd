"""A user's ELF file: whether it can be run, on which processor, and where the core and its tables are."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from elftools.common.exceptions import ELFError
from elftools.elf.constants import P_FLAGS
from elftools.elf.elffile import ELFFile

from firmware_sim.toolchain.image import Image
from hums.device.layout import CONSTANTS, HEADER
from hums.device.tables import Tables
from hums.errors import HumsError

#: By Tag_CPU_arch (Addenda to the ABI for the Arm Architecture). An M7 also runs an M4's code.
_PROCESSORS = {
    10: "cortex-m3",
    11: "cortex-m0",
    12: "cortex-m0",
    13: "cortex-m7",
    16: "cortex-m33",
    17: "cortex-m33",
    21: "cortex-m33",
}
_MICROCONTROLLER_PROFILE = ord("M")
_MAGIC = CONSTANTS["MAGIC"].to_bytes(4, "little")
_LENGTH_AT = HEADER["magic"].itemsize + HEADER["format"].itemsize
_CRC_BYTES = 4


class Segment(NamedTuple):
    """Memory as start-up code leaves it: `data`, then zeros up to `size`."""

    address: int
    size: int
    data: bytes
    writable: bool


class UserImage(Image):
    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            with path.open("rb") as file:
                _check_kind(ELFFile(file), path)
            super().__init__(path)
            self.segments = list(self._segments())
            self.processor = self._processor()
        except OSError as error:
            raise HumsError(f"{path}: cannot be read ({error.strerror}); check the name") from None
        except HumsError:
            raise
        except (ELFError, ValueError, LookupError, AssertionError, OverflowError):
            raise HumsError(
                f"{path}: is not a whole ELF file; give the linker's output, not a .bin or .hex made from it"
            ) from None
        #: The core's functions that can be called, and those that the optimiser has made its own.
        self.callable: dict[str, int] = {}
        self.rewritten: set[str] = set()
        for symbol in self._elf.get_section_by_name(".symtab").iter_symbols():
            is_function = symbol["st_info"]["type"] == "STT_FUNC" and symbol["st_shndx"] != "SHN_UNDEF"
            if is_function and symbol.name.startswith("hums_"):
                # Link-time optimisation makes a function local, and may then change its arguments.
                hidden = symbol["st_other"]["visibility"] == "STV_HIDDEN"
                if "." not in symbol.name and (symbol["st_info"]["bind"] != "STB_LOCAL" or hidden):
                    self.callable[symbol.name] = symbol["st_value"] | 1
                else:
                    self.rewritten.add(symbol.name.partition(".")[0])

    def _segments(self) -> Iterator[Segment]:
        for segment in self._elf.iter_segments("PT_LOAD"):
            data, writable = segment.data(), bool(segment["p_flags"] & P_FLAGS.PF_W)
            if len(data) != segment["p_filesz"] or len(data) > segment["p_memsz"]:
                raise ELFError("cut short")
            if segment["p_memsz"]:
                yield Segment(segment["p_vaddr"], segment["p_memsz"], data, writable)

    def _processor(self) -> str | None:
        """None if the linker script discarded the build attributes."""
        tags = {}
        for section in self._elf.iter_sections("SHT_ARM_ATTRIBUTES"):
            with suppress(ELFError):  # Tags that pyelftools does not know come after those needed here.
                for vendor in section.iter_subsections("aeabi"):
                    for scope in vendor.iter_subsubsections():
                        for attribute in scope.iter_attributes():
                            tags[attribute.tag] = attribute.value
        if "TAG_CPU_ARCH" not in tags:
            return None
        profile = tags.get("TAG_CPU_ARCH_PROFILE", _MICROCONTROLLER_PROFILE)
        if tags["TAG_CPU_ARCH"] not in _PROCESSORS or profile != _MICROCONTROLLER_PROFILE:
            raise HumsError(f"{self.path}: is built for an Arm processor that is not a Cortex-M")
        return _PROCESSORS[tags["TAG_CPU_ARCH"]]

    def address_of(self, tables: Tables) -> int | None:
        """Where the image holds these tables, sound or not. None if it holds no tables at all."""
        others = []
        for address, blob in self._blobs():
            same_crc = blob[-_CRC_BYTES:] == tables.blob[-_CRC_BYTES:]
            same_body = blob[:-_CRC_BYTES] == tables.blob[:-_CRC_BYTES]
            if len(blob) == len(tables.blob) and (same_crc or same_body):
                return address
            if address in self._exported_tables():
                others.append(int.from_bytes(blob[-_CRC_BYTES:], "little"))
            else:
                with suppress(HumsError):  # The table check's own constant looks like the start of a blob.
                    others.append(Tables(blob).crc)
        if others:
            held = ", ".join(f"{crc:08X}" for crc in others)
            raise HumsError(
                f"{self.path}: holds other tables (CRC {held}) than those of {tables.name} "
                f"({tables.crc:08X}); give as the model the .bin file that was exported with it"
            )
        return None

    def _exported_tables(self) -> dict[int, int]:
        """The size of each array that `hums export` wrote, by address."""
        return {
            self.symbols[name]: size for name, size in self.sizes.items() if name.endswith("_tables_blob")
        }

    def _blobs(self) -> Iterator[tuple[int, bytes]]:
        """Whatever may be tables, by its symbol or by its first bytes."""
        exported = self._exported_tables()
        for start, _, data, _ in self.segments:
            sizes = {
                at: int.from_bytes(data[at + _LENGTH_AT : at + _LENGTH_AT + 2], "little")
                for at in (found.start() for found in re.finditer(_MAGIC, data))
            }
            sizes |= {at - start: size for at, size in exported.items() if 0 <= at - start < len(data)}
            yield from ((start + at, data[at : at + size]) for at, size in sizes.items())


def _check_kind(elf: ELFFile, path: Path) -> None:
    if elf["e_machine"] != "EM_ARM" or not elf.little_endian:
        order = "little" if elf.little_endian else "big"
        raise HumsError(
            f"{path}: is built for {order}-endian {elf.get_machine_arch()}, and only a little-endian "
            "Cortex-M can be emulated; use serial:PORT for other processors"
        )
    if elf["e_type"] != "ET_EXEC":
        raise HumsError(f"{path}: is an object or a library; give an image that is linked at fixed addresses")
    if elf.get_section_by_name(".symtab") is None:
        raise HumsError(f"{path}: has no symbols; give the image as it was before it was stripped")
