"""No header and no event word can change a result without a warning or an error that names it."""

import dataclasses

import numpy as np
import pytest

import hums

NAMES = ["x", "Col 7", "misc", "Zeugs", "field_a", "Q"]
WORDS = ["swap", "sold", "xyz", "lent out", "Tausch", "7", "*"]
ROWS = 40


def logbook(draw):
    use = np.tile(np.arange(ROWS // 2), 2)
    return {
        "unit": np.repeat(["A", "B"], ROWS // 2),
        "use": use + 5,
        "date": np.datetime64("2024-01-01") + use,
        "hours": np.cumsum(draw.uniform(1, 5, ROWS)).round(1),
        "temperature": draw.normal(10, 5, ROWS).round(),
        "tmf": draw.normal(290, 5, ROWS).round(1),
        "event": draw.choice(["", "", "", "ok", "service", "failure", "no fault found"], ROWS),
    }


def lifetimes(draw):
    entry = draw.uniform(0, 50, ROWS).round(1)
    since = entry + draw.uniform(1, 50, ROWS).round(1)
    event = draw.choice(["failed", "running", "Active"], ROWS)
    return {
        "time": since + 10,
        "entry": entry,
        "since": since,
        "count": draw.integers(1, 9, ROWS),
        "event": event,
    }


def dated_lifetimes(draw):
    start = np.datetime64("2020-01-01") + draw.integers(0, 300, ROWS)
    return {
        "install date": start,
        "removal date": start + draw.integers(9, 900, ROWS),
        "status": draw.choice(["F", "S"], ROWS),
    }


def histories(draw):
    return {
        "unit": draw.choice(["P1", "P2", "P3"], ROWS),
        "time": np.cumsum(draw.uniform(1, 90, ROWS)).round(),
        "event": draw.choice(["failure", "pm"], ROWS),
        "count": draw.integers(1, 4, ROWS),
    }


def paths(draw):
    return {
        "unit": draw.choice([101, 102], ROWS),
        "hours": np.arange(ROWS),
        "level": np.cumsum(draw.random(ROWS)),
    }


def visits(draw):
    return {
        "unit": draw.choice(["a", "b"], ROWS),
        "days": np.arange(ROWS),
        "state": draw.choice(["ok", "worn", "failure"], ROWS),
    }


READERS = {
    logbook: hums.read_logbooks,
    lifetimes: hums.read_lifetimes,
    dated_lifetimes: hums.read_lifetimes,
    histories: hums.read_histories,
    paths: hums.read_paths,
    visits: hums.read_visits,
}


def numbers(result):
    """All that a fit or a replay could depend on."""
    if dataclasses.is_dataclass(result):
        told = ("warnings", "interpretation", "time_name", "level_name")
        return [numbers(value) for name, value in vars(result).items() if name not in told]
    return (
        [numbers(item) for item in result] if isinstance(result, tuple) else repr(np.asarray(result).tolist())
    )


def changes(table, draw):
    """Each header renamed and each word replaced, with the text that a message must hold."""
    for header, cells in table.items():
        name = draw.choice(NAMES)
        yield {name if each == header else each: column for each, column in table.items()}, name
        if header in ("event", "status", "state"):
            for old in set(cells.tolist()):
                word = draw.choice(WORDS)
                yield {**table, header: np.where(cells == old, word, cells)}, word


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("make", READERS, ids=lambda make: make.__name__)
def test_no_result_changes_without_a_message(make, seed, tmp_path):
    def read(table):
        rows = zip(*(column.astype(str) for column in table.values()), strict=True)
        (path := tmp_path / "t.csv").write_text("\n".join(map(",".join, [table, *rows])))
        return READERS[make](path)

    draw = np.random.default_rng(seed)
    table = make(draw)
    clean = read(table)
    assert not clean.warnings
    changed = 0
    for other, text in changes(table, draw):
        try:
            result = read(other)
            if numbers(result) == numbers(clean):
                continue
            message = " ".join(result.warnings)
        except hums.HumsError as error:
            message = str(error)
        changed += 1
        assert f'"{text}"' in message, message
    assert changed >= len(table)
