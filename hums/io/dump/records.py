"""What the first bytes of a journal's record say of its place among the others. The core parses the rest."""

FORMAT_AT = 3
_PROVISIONAL = 0x40
_SEQUENCE = slice(4, 8)
_WRAP = 1 << 32


def sequence_of(record: bytes) -> int:
    return int.from_bytes(record[_SEQUENCE], "little")


def is_provisional(record: bytes) -> bool:
    return bool(record[FORMAT_AT] & _PROVISIONAL)


def distance(record: bytes, sequence: int) -> int:
    """Slots from `sequence` to this record, across a wrap."""
    return (sequence_of(record) - sequence + _WRAP // 2) % _WRAP - _WRAP // 2


def rank(record: bytes, address: int, other: bytes) -> tuple[int, int]:
    """Sorts oldest first, as the journal does. `other` is any one record of the same journal.

    A provisional record loses a tie, and of two such, the later in flash.
    """
    return distance(record, sequence_of(other)), -1 - address if is_provisional(record) else 0
