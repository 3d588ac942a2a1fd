"""A plan for units that wear to a threshold, counted in cycles, on paths that the model does not assume."""

import re

import numpy as np
import pytest
from wear_fleets import as_fleet, wear_paths

import hums

WINDOW = 400


@pytest.fixture(scope="module")
def tables():
    fleet = as_fleet(wear_paths(40, "convex"), unit="cycles")
    return hums.build(hums.fit_model(fleet, threshold=1.0).model)


def cut(paths, ages):
    return [
        (at[at <= age], level[at <= age], life, False)
        for (at, level, life, _), age in zip(paths, ages, strict=True)
    ]


def test_units_of_one_age_are_ranked_and_advised_by_their_wear(tables, tmp_path):
    paths = [path for path in wear_paths(60, "convex", seed=1) if path[2] > 850]
    fleet, mission = as_fleet(cut(paths, [800] * len(paths)), unit="cycles"), hums.Mission(length=150)
    report = hums.write_report(fleet, tables, tmp_path / "a.html", mission=mission, window=WINDOW)
    units = sorted(report.units, key=lambda unit: paths[int(unit.unit[1:])][2])
    assert {unit.mission.advice for unit in units[:3]} == {"service before"}
    assert {unit.mission.advice for unit in units[-10:]} == {"service after"}
    for unit in units:
        assert (unit.mission.during_if_started > 0.5) == (unit.rul_p50 < 150) or abs(unit.rul_p50 - 150) < 5
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "Spares for the next 400\N{NO-BREAK SPACE}cycles" in page
    assert not re.search(r"\d\N{NO-BREAK SPACE}h\b|operating hours|its own level", page)


def test_the_spares_match_units_that_go_on_wearing(tables):
    """The truth is each whole path through the C core. No renewed unit wears out within the window."""
    paths = wear_paths(300, "convex", seed=2)
    whole = as_fleet(paths, unit="cycles")
    rows, rng = hums.replay(whole, tables), np.random.default_rng(0)
    kept, nows, ends, fails = [], [], [], []
    for path, (_, span) in zip(paths, whole.spans(), strict=True):
        ages, due = rows["hours"][span][:-1], rows["due_hours"][span][:-1]
        deciding = np.argmax(due <= np.append(ages[1:], np.inf))
        service, now = max(due[deciding], ages[deciding]), 10.0 * rng.integers(2, 100)
        if now < min(service, path[2]):
            kept.append(path)
            nows.append(now)
            ends.append(min(service, path[2]) - now)
            fails.append(path[2] < service)
    plan = hums.plan_fleet(as_fleet(cut(kept, nows), unit="cycles"), tables, window=WINDOW)
    for period in plan.forecast.periods:
        ended = np.array(ends) <= period.hours
        for expected, happened in (
            (period.services, ended & ~np.array(fails)),
            (period.failures, ended & fails),
        ):
            assert abs(happened.sum() - expected.mean) <= 1 + (expected.high - expected.low)
    assert period.services.high - period.services.low < 0.25 * period.services.mean
