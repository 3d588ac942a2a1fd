"""Just enough of the Thumb instruction set to count instructions and to bound the stack."""

from bisect import bisect_right
from collections.abc import Iterator

from firmware_sim.toolchain.image import Image
from hums.errors import HumsError

#: An instruction whose second byte is this or more takes two halfwords.
_FIRST_WIDE_OPCODE = 0xE8


def width(rom: bytes, address: int) -> int:
    return 4 if rom[address + 1] >= _FIRST_WIDE_OPCODE else 2


def instructions_in(rom: bytes, address: int, size: int) -> int:
    end, count = address + size, 0
    while address < end:
        address += width(rom, address)
        count += 1
    return count


def stack_bound(image: Image, function: str) -> int:
    """Bytes of stack that a function and its callees cannot exceed. Calls through pointers count as none.

    Every push in a function is added up, whichever path it lies on, so this errs upwards.
    """
    starts = sorted(image.functions)

    def deepest(start: int, callers: tuple[int, ...]) -> int:
        if start in callers:
            raise HumsError(f"{function} is recursive, so its stack has no bound")
        span = image.functions[start]
        frame, below = 0, 0
        for address, code in instructions_of(image, span):
            frame += _pushed(code)
            target = _branch_target(address, code)
            if target is not None and (target not in span or (target == start and _is_call(code))):
                callee = starts[bisect_right(starts, target) - 1]
                below = max(below, deepest(callee, (*callers, start)))
        return frame + below

    return deepest(image.symbols[function] & ~1, ())


def instructions_of(image: Image, span: range) -> Iterator[tuple[int, int]]:
    """Address and encoding; a wide instruction has its first halfword on top."""
    address = span.start
    while address < span.stop:
        _, is_code = image.mapping[bisect_right(image.mapping, (address, True)) - 1]
        if not is_code:  # A literal pool.
            address += 2
            continue
        code, size = 0, width(image.rom, address)
        for half in range(address, address + size, 2):
            code = code << 16 | int.from_bytes(image.rom[half : half + 2], "little")
        yield address, code
        address += size


def _pushed(code: int) -> int:
    """Bytes that an instruction takes from the stack (ARMv7-M Architecture Reference Manual, A7.7)."""
    immediate = (code >> 15 & 0x800) | (code >> 4 & 0x700) | (code & 0xFF)
    if code >> 9 == 0x5A:  # PUSH
        return 4 * (code & 0x1FF).bit_count()
    if code >> 7 == 0x161:  # SUB SP, #imm
        return 4 * (code & 0x7F)
    if code >> 16 == 0xE92D:  # PUSH.W
        return 4 * (code & 0xFFFF).bit_count()
    if code & 0xFFFF0F00 == 0xF84D0D00:  # STR Rt, [SP, #-imm]!
        return code & 0xFF
    if code >> 16 == 0xE96D:  # STRD Rt, Rt2, [SP, #-imm]!
        return 4 * (code & 0xFF)
    if code & 0xFBFF8F00 == 0xF2AD0D00:  # SUBW SP, #imm
        return immediate
    if code & 0xFBEF8F00 == 0xF1AD0D00:  # SUB.W SP, #imm
        rotation, byte = immediate >> 7, 0x80 | immediate & 0x7F
        return immediate if immediate < 0x100 else byte << (32 - rotation)
    if code & 0xFFFFFF87 == 0x4485:  # ADD SP, Rm: how a Cortex-M0 makes a frame of over 508 bytes
        raise HumsError("a stack frame is too large to bound")
    return 0


def _is_call(code: int) -> bool:
    return code & 0xF800D000 == 0xF000D000


def _branch_target(address: int, code: int) -> int | None:
    """Where a B or a BL goes."""
    sign, j1, j2 = code >> 26 & 1, code >> 13 & 1, code >> 11 & 1  # The manual's names.
    if code >> 11 == 0x1C:  # B
        halfwords, bits = code & 0x7FF, 11
    elif code >> 12 == 0xD and code >> 9 != 0x6F:  # B<cond>, but neither UDF nor SVC
        halfwords, bits = code & 0xFF, 8
    elif code & 0xF8009000 == 0xF0009000:  # B.W and BL
        top = sign << 2 | (j1 == sign) << 1 | (j2 == sign)
        halfwords, bits = top << 21 | (code >> 16 & 0x3FF) << 11 | code & 0x7FF, 24
    elif code & 0xF800D000 == 0xF0008000 and code >> 23 & 7 != 7:  # B<cond>.W
        top = sign << 2 | j2 << 1 | j1
        halfwords, bits = top << 17 | (code >> 16 & 0x3F) << 11 | code & 0x7FF, 20
    else:
        return None
    if halfwords >> (bits - 1):  # Two's complement.
        halfwords -= 1 << bits
    return address + 4 + 2 * halfwords
