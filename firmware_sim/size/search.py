"""A search for the bytes that make a call run longest.

It is a guided fuzzer, after PerfFuzz (Lemieux et al. 2018). For each basic block, and each number of times
that the block is entered, it keeps the costliest case seen. Breeding those cases joins the long sides of
separate branches into one path. The result is a maximum that was reached, not a proven bound.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from random import Random
from typing import NamedTuple, TypeAlias

Case: TypeAlias = bytes

#: Sorting the cases costs more than a trial, so the parents are chosen anew only this often.
_TRIALS_PER_GENERATION = 10
#: A parent's rank is a uniform draw to this power: three times in four, among the costliest tenth.
_SELECTION_POWER = 8
#: Fields changed in one child. Some branches need several to move together.
_MUTATIONS = (1, 2, 3, 5, 8)


class Cost(NamedTuple):
    instructions: int
    #: How often each basic block was entered, by address.
    blocks: Counter[int]


def search(
    cost_of: Callable[[Case], Cost],
    seeds: Iterable[Case],
    fields: Sequence[slice],
    trials: int,
    random: Random,
) -> list[tuple[int, Case]]:
    """The cases that are the costliest through some block, with their instructions, the costliest first."""
    costliest: dict[tuple[int, int], tuple[int, Case]] = {}

    def attempt(case: Case) -> None:
        instructions, blocks = cost_of(case)
        for feature in blocks.items():
            # A tie replaces the case kept, so that the search drifts across plateaus.
            if feature not in costliest or instructions >= costliest[feature][0]:
                costliest[feature] = instructions, case

    def ranked() -> list[tuple[int, Case]]:
        return sorted(set(costliest.values()), reverse=True)

    for case in seeds:
        attempt(case)
    for trial in range(trials):
        if trial % _TRIALS_PER_GENERATION == 0:
            population = [case for _, case in ranked()]
        parent = population[int(len(population) * random.random() ** _SELECTION_POWER)]
        attempt(_child(parent, random.choice(population), fields, random))
    return ranked()


def _child(parent: Case, donor: Case, fields: Sequence[slice], random: Random) -> Case:
    child = bytearray(parent)
    for field in random.sample(fields, random.choice(_MUTATIONS)):
        size = field.stop - field.start
        value = int.from_bytes(child[field], "little")
        magnitude = random.getrandbits(random.randint(1, 8 * size))
        sign_bit = 1 << (8 * size - 1)
        candidates = (
            int.from_bytes(donor[field], "little"),
            int.from_bytes(child[random.choice(fields)], "little"),  # Members get compared with each other.
            value + magnitude,
            value - magnitude,
            value ^ (1 << random.randrange(8 * size)),
            magnitude,
            -magnitude,
            random.choice((0, 1, -1, sign_bit, sign_bit - 1)),  # Stand-ins and limits.
        )
        child[field] = (random.choice(candidates) % 256**size).to_bytes(size, "little")
    return bytes(child)
