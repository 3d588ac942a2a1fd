"""What a call of the C core can return."""

from enum import IntEnum


class Result(IntEnum):
    """`hums_result`, without its prefixes. hums.h says what each value means."""

    OK = 0
    NOT_TABLES = 1
    VERSION = 2
    LENGTH = 3
    CRC = 4
    RANGE = 5
    UNAVAILABLE = 6
    FLASH = 7
    OLDER = 8
    MOVED = 9
