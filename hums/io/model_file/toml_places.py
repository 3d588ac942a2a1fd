"""TOML text read with errors that say how to mend it, and the line that each key stands on."""

import re
import tomllib
from collections import Counter
from typing import Any, TypeAlias

from hums.aliases import FilePath
from hums.errors import HumsError
from hums.io.text import at

#: The way to a value, such as ("transition", 2, "shape"). Positions in an array of tables count from 1.
Key: TypeAlias = tuple[str | int, ...]

_NAME = r"""(?:[\w-]+|"[^"]*"|'[^']*')"""
_DOTTED = rf"{_NAME}(?:\s*\.\s*{_NAME})*"
_QUOTED_OR_ODD_SPACE = re.compile(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*')|[\xa0\u202f\u200b\ufeff\x1a]""")
_FIXES = {
    r"[“”‘’«»]": 'use straight quotes (") in place of curly ones',
    r"=\s*-?\d+,\d+\s*(#|$)": "write numbers with a decimal point and no separators, like 1250.5",
    r"=\s*-?\d+( \d{3})+": "write numbers without spaces, like 12000",
    r"=\s*-?(\.\d|\d+\.\s*$)": "put a digit on each side of the decimal point",
    r"=\s*[\d.]+\s*[^\W\d]": "write the number alone; times are in hours",
    r"=\s*(#|$)": "give the key a value, or delete the line",
    r"=\s*[^\W\d]": 'put text between quotes, like law = "weibull"',
    r"^\s*\[transition\]": "write [[transition]], with double brackets",
}


def parse(text: str, path: FilePath) -> dict[str, Any]:
    # What comes with text copied from a web page: no-break spaces, and the fence around the code.
    text = _QUOTED_OR_ODD_SPACE.sub(lambda found: found[1] or " ", text)
    text = re.sub(r"(?m)^```\w*[ \t]*$", "", text)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        cause, _, place = str(error).partition(" (at ")
        lines = text.rstrip().split("\n")
        line = min(int(found[1]), len(lines)) if (found := re.match(r"line (\d+)", place)) else len(lines)
        written = lines[line - 1].strip()
        fixes = (fix for pattern, fix in _FIXES.items() if re.search(pattern, written))
        twice = "overwrite" in cause or "twice" in cause
        fix = next(fixes, "give each key and section once" if twice else "write lines as key = value")
        raise HumsError(at(path, line, f"not valid TOML ({cause}) in `{written[:80]}`; {fix}")) from None


def line_of(text: str, key: Key) -> int | None:
    """The line of `key`, or else of the nearest table that holds it. tomllib keeps no positions."""
    lines: dict[Key, int] = {}
    table: Key = ()
    arrays: Counter[Key] = Counter()
    for number, line in enumerate(text.split("\n"), 1):
        if header := re.match(rf"\s*(\[\[?)\s*({_DOTTED})\s*\]\]?\s*(#|$)", line):
            table = _parts(header[2])
            lines.setdefault(table, number)
            if header[1] == "[[":
                arrays[table] += 1
                table += (arrays[table],)
                lines[table] = number
        elif entry := re.match(rf"\s*({_DOTTED})\s*=", line):
            lines.setdefault(table + _parts(entry[1]), number)
    return next((lines[key[:size]] for size in range(len(key), 0, -1) if key[:size] in lines), None)


def _parts(dotted: str) -> Key:
    return tuple(name.strip("\"'") for name in re.findall(_NAME, dotted))
