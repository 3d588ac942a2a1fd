"""What a linked Cortex-M image holds: bytes, symbols and the layout of its structs."""

import io
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from elftools.elf.constants import SH_FLAGS
from elftools.elf.elffile import ELFFile


class Member(NamedTuple):
    """A struct's member. An array has `length` elements of `size` bytes."""

    offset: int
    size: int
    length: int


class Image:
    def __init__(self, path: Path) -> None:
        self._elf = ELFFile(io.BytesIO(path.read_bytes()))
        symbols = list(self._elf.get_section_by_name(".symtab").iter_symbols())
        #: Addresses by name. That of a Thumb function is odd.
        self.symbols: dict[str, int] = {symbol.name: symbol["st_value"] for symbol in symbols}
        self.sizes: dict[str, int] = {symbol.name: symbol["st_size"] for symbol in symbols}
        #: The addresses that each function spans.
        self.functions: dict[int, range] = {}
        for symbol in sorted(symbols, key=lambda symbol: symbol["st_size"]):
            if symbol["st_info"]["type"] == "STT_FUNC":
                start = symbol["st_value"] & ~1
                self.functions[start] = range(start, start + symbol["st_size"])
        #: Where code (True) and literal data (False) begin, from ARM's mapping symbols.
        self.mapping: list[tuple[int, bool]] = sorted(
            (symbol["st_value"], symbol.name[1] == "t")
            for symbol in symbols
            if symbol.name[:2] in ("$t", "$d") and self._is_loaded(symbol["st_shndx"])
        )

    def _is_loaded(self, section: int | str) -> bool:
        return isinstance(section, int) and bool(
            self._elf.get_section(section)["sh_flags"] & SH_FLAGS.SHF_ALLOC
        )

    @cached_property
    def _sections(self) -> list[tuple[int, bytes]]:
        """What goes into flash, by load address."""
        return [
            (segment["p_paddr"] + section["sh_offset"] - segment["p_offset"], section.data())
            for segment in self._elf.iter_segments("PT_LOAD")
            for section in self._elf.iter_sections()
            if section["sh_type"] != "SHT_NOBITS"
            and section["sh_size"]
            and segment.section_in_segment(section)
        ]

    @cached_property
    def rom(self) -> bytes:
        """The contents of flash, from address 0."""
        rom = bytearray(max(address + len(data) for address, data in self._sections))
        for address, data in self._sections:
            rom[address : address + len(data)] = data
        return bytes(rom)

    def function_at(self, address: int) -> str:
        """The name of the function that holds an address, or else the address."""
        starts = {start | 1 for start, span in self.functions.items() if address in span}
        return next((f"{name}()" for name, at in self.symbols.items() if at in starts), f"{address:#x}")

    def members(self, struct: str) -> dict[str, Member]:
        """The members of a struct that has this typedef, as laid out. Inner ones are "outer.inner"."""
        return dict(_members(_bare(self._typedefs[struct]), "", 0))

    def size_of(self, typedef: str) -> int:
        return _size(_bare(self._typedefs[typedef]))

    @cached_property
    def _typedefs(self) -> dict[str, Any]:
        return {_name(entry): entry for entry in self._declarations() if entry.tag == "DW_TAG_typedef"}

    def _declarations(self) -> Iterator[Any]:
        for unit in self._elf.get_dwarf_info().iter_CUs():
            if Path(_name(unit.get_top_DIE())).name.startswith("hums_"):
                yield from unit.get_top_DIE().iter_children()


def _members(struct: Any, prefix: str, start: int) -> Iterator[tuple[str, Member]]:
    for member in struct.iter_children():
        name, kind = prefix + _name(member), _bare(member)
        offset = start + member.attributes["DW_AT_data_member_location"].value
        if kind.tag == "DW_TAG_structure_type":
            yield from _members(kind, f"{name}.", offset)
        elif kind.tag == "DW_TAG_array_type":
            yield name, Member(offset, _size(_bare(kind)), _length(kind))
        else:
            yield name, Member(offset, _size(kind), 1)


def _length(array: Any) -> int:
    """Clang gives an array's length, and GCC its last index."""
    bounds = next(array.iter_children()).attributes
    return int(
        bounds["DW_AT_count"].value if "DW_AT_count" in bounds else bounds["DW_AT_upper_bound"].value + 1
    )


def _name(entry: Any) -> str:
    return str(entry.attributes["DW_AT_name"].value.decode())


def _bare(entry: Any) -> Any:
    """The type of a declaration, without typedefs and qualifiers."""
    kind = entry.get_DIE_from_attribute("DW_AT_type")
    return _bare(kind) if kind.tag in ("DW_TAG_typedef", "DW_TAG_const_type") else kind


def _size(kind: Any) -> int:
    return 4 if kind.tag == "DW_TAG_pointer_type" else int(kind.attributes["DW_AT_byte_size"].value)
