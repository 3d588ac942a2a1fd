"""The words of logbooks as a fleet's event codes."""

import numpy as np
from numpy.typing import NDArray

from hums.fleet import FIRST_CAUSE, NO_EVENT, SERVICE, UNKNOWN_CAUSE
from hums.interpretation import quoted
from hums.io.events import (
    Glossary,
    Meaning,
    event_option,
    event_word,
    flag_meaning,
    is_doubtful,
    usual_meaning,
)
from hums.io.table.reader import Table
from hums.io.table.vocabulary import is_missing

MAX_CAUSES = 1000
#: Codes that never reach a fleet.
TIMEOUT, INSTALLED = -1, -2

_CODES = {
    **dict.fromkeys(
        (Meaning.NONE, Meaning.RUNNING, Meaning.HEALTHY, Meaning.START, Meaning.END), (NO_EVENT, "no event")
    ),
    Meaning.NEW: (INSTALLED, "no event"),
    Meaning.SERVICE: (SERVICE, "service"),
    Meaning.TIMEOUT: (TIMEOUT, "timeout"),
}


class EventCodes:
    """The words met so far in the logbooks of one fleet, and the codes given to the causes among them."""

    def __init__(self, glossary: Glossary) -> None:
        self.glossary = glossary
        self._causes = {UNKNOWN_CAUSE: FIRST_CAUSE}
        self._spellings = {FIRST_CAUSE: {UNKNOWN_CAUSE}}

    def replaces_reading(self, cell: str) -> bool:
        """Whether a word may stand where a number is expected."""
        is_event = usual_meaning(cell) in (Meaning.FAILURE, Meaning.SERVICE) and not is_doubtful(cell)
        return bool(self.glossary.given(cell)) or is_event

    def of_column(self, table: Table) -> NDArray[np.int16]:
        if "event" not in table:
            return np.zeros(len(table), np.int16)
        rows, texts = table.labels("event")
        codes = np.zeros(len(texts), np.int16)
        for index, text in enumerate(texts):
            if (code := self.of_word(text, table.header("event"))) is None:
                cause = f"the event {quoted([text])} could mean several things"
                fix = f"say which with {event_option(text, 'service|failure|none')}"
                raise table.error(int((rows == index).argmax()), f"{cause}; {fix}")
            if len(self._causes) > MAX_CAUSES:
                cause = f"{quoted([table.header('event')])} names over {MAX_CAUSES:,} kinds of failure"
                raise table.error(
                    int((rows == index).argmax()), f"{cause}; leave it out with --column event="
                )
            codes[index] = code
        return codes[rows]

    def of_word(self, text: str, header: str = "") -> int | None:
        """None for a letter, a number or a phrase that each workshop uses in its own way."""
        word, given = event_word(text), self.glossary.given(text)
        if not given and is_missing(text):
            return NO_EVENT
        usual = flag_meaning(text, header) or usual_meaning(text)
        is_code = word in ("s", "c") or (not usual and (not word or word.lstrip("-").isdigit()))
        if not given and (is_code or is_doubtful(text)):
            return None
        if (meaning := given or usual) in _CODES:
            code, taken_for = _CODES[meaning]
            self.glossary.record(text, taken_for)
            return code
        if usual == Meaning.FAILURE or not word or (given and usual):
            self.glossary.record(text, "failure")
            return FIRST_CAUSE
        self.glossary.record_cause(text)
        code = self._causes.setdefault(word, FIRST_CAUSE + len(self._causes))
        self._spellings.setdefault(code, set()).add(text)
        return code

    def sort_causes(self, event: NDArray[np.int16]) -> tuple[str, ...]:
        """The causes that occur, by name. Renumbers `event` to match, in place."""
        # Of "Bearing.", "Bearing" and "bearing", the last is likeliest to be the name of a mode.
        spelt = {
            code: min(spellings, key=lambda text: (not text.isascii(), len(text), text.swapcase()))
            for code, spellings in self._spellings.items()
        }
        failed = np.flatnonzero(event >= FIRST_CAUSE)
        used = sorted(set(event[failed].tolist()), key=spelt.__getitem__)
        codes = np.zeros(FIRST_CAUSE + len(spelt), np.int16)
        codes[used] = FIRST_CAUSE + np.arange(len(used))
        event[failed] = codes[event[failed]]
        return tuple(spelt[code] for code in used)


#: What to say of a word such as "installed" that is not at the start of its unit's log.
LATE_INSTALLATION = (
    "an installation after earlier readings is taken as no event; if it means a new cooler,"
    " give --event WORD=service"
)
