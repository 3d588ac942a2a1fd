"""The core's polynomial coefficients and its table of sums, derived again."""

import re

import numpy as np
import pytest
from scipy.optimize import linprog

from hums.device.sources import CORE

F = np.linspace(0, 1, 513)


def minimax(target, terms):
    """The least largest error of a weighted sum of `terms`."""
    design, ones = np.column_stack(terms), np.ones((len(F), 1))
    sides = np.block([[design, -ones], [-design, -ones]])
    return linprog([0] * len(terms) + [1], sides, np.append(target, -target), bounds=(None, None)).fun


@pytest.mark.parametrize(
    ("name", "target", "terms"),
    [
        ("EXP2", 1 + F - 2**F, [F * (1 - F), F**2 * (1 - F)]),
        ("LOG2", np.log2(1 + F) - F, [F * (1 - F), -(F**2) * (1 - F), F**3 * (1 - F)]),
        ("SHARE", F - F / (1 + F), [F**2, -(F**3), F**4]),
    ],
)
def test_coefficients_are_near_minimax(name, target, terms):
    found = re.findall(rf"#define {name}_C\d (\d+)U", (CORE / "hums_math.c").read_text())
    error = np.abs(np.column_stack(terms) @ np.array(found, float) / 2**16 - target).max()
    assert error < min(1.5 * minimax(target, terms), 1e-3)


def test_the_table_of_sums():
    table = re.search(r"correction\[\w+\] = \{(.*?)\}", (CORE / "hums_ramp.c").read_text(), re.DOTALL)[1]
    entries = np.array(re.findall(r"\d+", table), int)
    gaps = (np.arange(len(entries) + 1) + 0.5) / 8
    assert [*entries, 1] == np.round(256 * np.log2(1 + 2**-gaps)).tolist()
