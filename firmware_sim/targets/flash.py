"""A strict model of flash memory, whose writes and erases can be torn by a power cut."""

import copy
import random
from dataclasses import dataclass
from typing import Literal, Self, TypeAlias, get_args

from hums.api.kinds import check_fields
from hums.errors import HumsError

#: What a cut leaves of the operation that it hits.
#: "before": nothing. "unseen": no bit has moved, but a word so programmed counts as written.
#: "partial": some bits have moved. "weak": some read differently each time. "garbage": any bits at all.
#: "after": all of it, though the caller never hears so.
Tear: TypeAlias = Literal["before", "unseen", "partial", "weak", "garbage", "after"]
TEARS: tuple[Tear, ...] = get_args(Tear)

#: How a page has gone bad. "refuses": programs and erases fail. "ignores": they succeed, and do nothing.
#: "drops-bits": programs succeed, but miss bits. "unreadable": reads fail.
Fault: TypeAlias = Literal["refuses", "ignores", "drops-bits", "unreadable"]
FAULTS: tuple[Fault, ...] = get_args(Fault)


class PowerCut(Exception):
    """The power went during this operation. The flash keeps what was done of it."""


class FlashError(OSError):
    """The part reports a failure, which a driver returns to its caller."""


class FlashMisuse(Exception):
    """The caller broke a rule of the part. This is a bug in the firmware."""


@dataclass(frozen=True)
class Geometry:
    """A memory part: what `hums_flash` and `hums_flash_options` say of it, and how it misbehaves.

    Parameters
    ----------
    page_size, pages, unit, erased, blank_read_fails
        The members of `hums_flash`. `unit` may be up to 512.
    torn_read_fails
        Reading a word that a cut tore fails, as where words carry an ECC.
    write_once
        A second program of a torn word is refused or garbles it, likewise.
    blank_check
        Erased cells read as noise, and the driver has a blank check.
    rewritable
        EEPROM or FRAM: there is no erase, and a program overwrites.

    Examples
    --------
    >>> from firmware_sim import Geometry
    >>> Geometry(page_size=2048, pages=3, unit=8, torn_read_fails=True).size
    6144
    """

    page_size: int = 1024
    pages: int = 2
    unit: int = 4
    erased: int = 0xFF
    blank_read_fails: bool = False
    torn_read_fails: bool = False
    write_once: bool = False
    blank_check: bool = False
    rewritable: bool = False

    def __post_init__(self) -> None:
        check_fields(self)
        if min(self.page_size, self.pages, self.unit) < 1 or self.page_size % self.unit:
            raise HumsError(f"{self}: give one or more pages, each a whole number of units")
        if self.erased not in (0x00, 0xFF):
            raise HumsError(f"erased flash reads as 0xFF or 0x00, not as {self.erased:#x}")

    @property
    def size(self) -> int:
        """All its pages, in bytes."""
        return self.page_size * self.pages


class Flash:
    """Flash that starts erased, or holding `contents`. Offsets count from the start of its first page.

    An operation is the programming of one unit (a word) or the erasing of one page.
    """

    def __init__(self, geometry: Geometry, *, seed: int = 0, contents: bytes | None = None) -> None:
        self.geometry = geometry
        self.operations = 0
        self.erase_counts = [0] * geometry.pages
        #: Offsets of the torn words that were programmed again.
        self.reprogrammed: list[int] = []
        #: Set `bad_pages[page]` to make a page go bad.
        self.bad_pages: dict[int, Fault] = {}
        #: Reads fail where they touch these offsets.
        self.unreadable = range(0)
        #: The reads so far, blank checks too, and the numbers of those that fail.
        self.reads, self.failing_reads = 0, range(0)
        self._blank = bytes([geometry.erased]) * geometry.unit
        self._cells = bytearray([geometry.erased]) * geometry.size
        if contents is not None:
            if len(contents) != geometry.size:
                raise HumsError(f"the flash holds {geometry.size} bytes, not {len(contents)}")
            self._cells[:] = contents
        self._written = {at for at in self._words(0, geometry.size) if self._charge(at)}
        self._torn: set[int] = set()
        self._weak: dict[int, int] = {}  # By word, the bits that read at random.
        self._random = random.Random(seed)
        self._cut: tuple[int, Tear | None] | None = None

    @property
    def contents(self) -> bytes:
        """Every cell, as a debug probe would dump it."""
        return self._with_noise(0, bytes(self._cells))

    def fork(self, seed: int) -> Self:
        """An independent flash in the same condition, with other random draws."""
        twin = copy.copy(self)
        for name, value in vars(self).items():
            if isinstance(value, list | dict | set | bytearray):
                setattr(twin, name, value.copy())
        twin._random = random.Random(seed)
        return twin

    def cut_after(self, operations: int | None, *, tear: Tear | None = None) -> None:
        """Let this many operations finish, and cut the power, once, during the next. None cancels it.

        Without `tear`, one is drawn at random.
        """
        self._cut = None if operations is None else (self.operations + operations, tear)

    def read(self, offset: int, size: int) -> bytes:
        """Read any bytes of one page."""
        geometry, unit = self.geometry, self.geometry.unit
        self._begin_read(offset, size)
        start = offset - offset % unit
        words = range(start, offset + size, unit)
        if geometry.blank_read_fails and not self._written.issuperset(words):
            raise FlashError(f"a blank word was read from {offset:#x}")
        if geometry.torn_read_fails and not self._torn.isdisjoint(words):
            raise FlashError(f"a torn word was read from {offset:#x}")
        if not self._weak or self._weak.keys().isdisjoint(words):
            return self._with_noise(offset, bytes(self._cells[offset : offset + size]))
        data = b"".join(self._bytes(self._charge(at) ^ self._flicker(at)) for at in words)
        return self._with_noise(offset, data[offset - start :][:size])

    def is_blank(self, offset: int, size: int) -> bool:
        """The part's blank check, of whole words. A torn word passes if none of its bits has moved."""
        self._begin_read(offset, size)
        return all(
            at not in self._written or (at in self._torn and not self._charge(at) ^ self._flicker(at))
            for at in self._words(offset, size)
        )

    def program(self, offset: int, data: bytes) -> None:
        """Program whole words of one page, in rising order. Each must be erased, or torn by a cut."""
        unit = self.geometry.unit
        fault = self.bad_pages.get(self._page(offset, len(data), unit))
        words = self._words(offset, len(data))
        if self.geometry.rewritable:
            self._overwrite(words, data, fault)
            return
        if not fault and self._written.isdisjoint(words):
            # Blank words before any cut are done at once, for speed.
            calm = words[: None if self._cut is None else self._cut[0] - self.operations]
            self._cells[offset : offset + unit * len(calm)] = data[: unit * len(calm)]
            self._written.update(calm)
            self.operations += len(calm)
            words = words[len(calm) :]
        for at in words:
            if at in self._written and at not in self._torn:
                raise FlashMisuse(f"the word at {at:#x} was programmed twice without an erase")
            tear = self._begin()
            if tear != "before" and fault not in ("refuses", "ignores"):
                wanted = self._bits(data[at - offset : at - offset + unit])
                self._program(at, wanted & self._some() if fault == "drops-bits" else wanted, tear)
            self._end(tear, fault, at)

    def erase(self, offset: int) -> None:
        """Erase the page that starts at `offset`."""
        size = self.geometry.page_size
        page = self._page(offset, size, size)
        if self.geometry.rewritable:
            raise FlashMisuse("this part has no erase")
        fault, tear = self.bad_pages.get(page), self._begin()
        self.erase_counts[page] += tear != "before"
        if tear not in ("before", "unseen") and fault not in ("refuses", "ignores"):
            words = self._words(offset, size)
            if tear in (None, "after"):
                self._clear(words)
            else:
                self._half_erase(words, tear)
        self._end(tear, fault, offset)

    def _begin_read(self, offset: int, size: int) -> None:
        self.reads += 1
        if (
            self.bad_pages.get(self._page(offset, size, 1)) == "unreadable"
            or self.reads - 1 in self.failing_reads
            or max(offset, self.unreadable.start) < min(offset + size, self.unreadable.stop)
        ):
            raise FlashError(f"{size} bytes at {offset:#x} cannot be read")

    def _with_noise(self, offset: int, data: bytes) -> bytes:
        """`data`, with noise in place of erased cells if they read so."""
        if not self.geometry.blank_check:
            return data
        unit, noisy = self.geometry.unit, bytearray(data)
        for at in range(offset - offset % unit, offset + len(data), unit):
            if at not in self._written:
                start, stop = max(at - offset, 0), min(at - offset + unit, len(data))
                noisy[start:stop] = self._random.randbytes(stop - start)
        return bytes(noisy)

    def _overwrite(self, words: range, data: bytes, fault: Fault | None) -> None:
        """As an EEPROM does: it clears a word, and then programs it."""
        for at in words:
            tear = self._begin()
            if tear not in ("before", "unseen") and fault not in ("refuses", "ignores"):
                wanted = self._bits(data[at - words.start :][: words.step])
                self._weak.pop(at, None)
                self._torn.discard(at)
                self._set(at, 0, 0)
                self._program(at, wanted & self._some() if fault == "drops-bits" else wanted, tear)
            self._end(tear, fault, at)

    def _program(self, at: int, wanted: int, tear: Tear | None) -> None:
        held = self._charge(at)
        if at in self._torn:
            self.reprogrammed.append(at)
            if self.geometry.write_once:
                if tear is None and self._random.random() < 0.5:
                    raise FlashError(f"the word at {at:#x} is not erased")
                tear = self._random.choice(("weak", "garbage"))
        self._written.add(at)
        self._torn.add(at)
        weak = self._weak.pop(at, 0)
        if tear in (None, "after"):
            self._torn.remove(at)
            held, weak = held | wanted, weak & ~wanted
        elif tear == "partial":
            held |= wanted & self._some()
        elif tear == "weak":
            held, weak = held | wanted, weak | (wanted & ~held & self._some())
        elif tear == "garbage":
            held = self._some()
        self._set(at, held, weak)

    def _half_erase(self, words: range, tear: Tear | None) -> None:
        # A stretch of the page is spared, so that whole records survive; or none, so that it looks blank.
        ends = sorted(self._random.choices(range(len(words) + 1), k=2))
        spared = self._random.choice((words[: ends[0]], words[ends[0] : ends[1]], words[ends[1] :], range(0)))
        for at in words:
            if at not in spared and (at in self._written or tear == "garbage"):
                held = self._charge(at)
                self._written.add(at)
                self._torn.add(at)
                if tear == "weak":
                    self._set(at, 0, held)
                else:
                    self._set(at, self._some() & (held if tear == "partial" else -1), 0)

    def _clear(self, words: range) -> None:
        self._cells[words.start : words.stop] = self._blank * len(words)
        self._written.difference_update(words)
        self._torn.difference_update(words)
        self._weak = {at: bits for at, bits in self._weak.items() if at not in words}

    def _begin(self) -> Tear | None:
        """Count an operation, and say how it tears if the power goes during it."""
        self.operations += 1
        if self._cut is None or self.operations <= self._cut[0]:
            return None
        tear, self._cut = self._cut[1], None
        return tear or self._random.choice(TEARS)

    def _end(self, tear: Tear | None, fault: Fault | None, offset: int) -> None:
        if tear:
            raise PowerCut(f"at {offset:#x}, in operation {self.operations} ({tear})")
        if fault == "refuses":
            raise FlashError(f"the page of {offset:#x} has gone bad")

    def _page(self, offset: int, size: int, alignment: int) -> int:
        page, within = divmod(offset, self.geometry.page_size)
        if not (0 <= page < self.geometry.pages and 0 < size <= self.geometry.page_size - within):
            raise FlashMisuse(f"{size} bytes at {offset:#x} do not lie in one page")
        if offset % alignment or size % alignment:
            raise FlashMisuse(f"{size} bytes at {offset:#x} are not aligned to {alignment}")
        return page

    def _words(self, offset: int, size: int) -> range:
        return range(offset, offset + size, self.geometry.unit)

    def _bits(self, word: bytes | bytearray) -> int:
        """The bits of a word that differ from the erased value."""
        return int.from_bytes(word) ^ int.from_bytes(self._blank)

    def _bytes(self, bits: int) -> bytes:
        return (bits ^ int.from_bytes(self._blank)).to_bytes(self.geometry.unit)

    def _charge(self, at: int) -> int:
        return self._bits(self._cells[at : at + self.geometry.unit])

    def _set(self, at: int, bits: int, weak: int) -> None:
        self._cells[at : at + self.geometry.unit] = self._bytes(bits)
        if weak:
            self._weak[at] = weak

    def _some(self) -> int:
        """A word with about half of its bits set."""
        return self._random.getrandbits(8 * self.geometry.unit)

    def _flicker(self, at: int) -> int:
        # Weak bits often agree, so that a weak word can pass for a good one or a blank one.
        weak = self._weak.get(at, 0)
        return weak and weak & self._random.choice((0, 0, -1, self._random.getrandbits(weak.bit_length())))
