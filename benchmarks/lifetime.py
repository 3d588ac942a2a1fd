"""The Weibull fit against surpyval, lifelines and ReLife, and how often its intervals hold the truth."""

import warnings

import numpy as np
from harness import best_times, show

from hums.aliases import Bools, Floats
from hums.errors import HumsError
from hums.fit.lifetime.estimation import fit_lifetime
from hums.laws import Weibull

TRUTH = Weibull(shape=2.0, scale=12_000.0)


def sample(random: np.random.Generator, units: int, longest_watch: float) -> tuple[Floats, Bools]:
    lives, watches = TRUTH.time_at(random.exponential(size=units)), random.uniform(0, longest_watch, units)
    return np.minimum(lives, watches), lives <= watches


def against_peers() -> None:
    import lifelines
    import surpyval
    from relife.lifetime_models import Weibull as ReLifeWeibull

    time, failed = sample(np.random.default_rng(0), 100_000, 25_000)
    censored, entry = (~failed).astype(int), np.zeros(len(time))
    # Each gives its shape. Ours also checks its input and computes both intervals.
    fits = {
        "hums": lambda: fit_lifetime(time, failed).causes["failure"].shape,
        "surpyval": lambda: surpyval.Weibull.fit(x=time, c=censored).beta,
        "lifelines": lambda: lifelines.WeibullFitter().fit(time, failed).rho_,
        # Without entries, ReLife's memory is quadratic.
        "ReLife": lambda: ReLifeWeibull().fit(time, event=failed, entry=entry).get_params()[0],
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        shapes = np.array([float(fit()) for fit in fits.values()])
        seconds = best_times(*fits.values(), repeats=3)
    for name, spent in zip(fits, seconds, strict=True):
        show(f"Weibull fit of 100,000 censored lifetimes: {name}", 1000 * spent, "ms")
    show("Speed over the fastest peer", min(seconds[1:]) / seconds[0], "times", at_least=5)
    show(
        "Largest relative difference from a peer's shape", np.abs(shapes / shapes[0] - 1).max(), at_most=1e-3
    )


def growth() -> None:
    small, large = (sample(np.random.default_rng(0), units, 25_000) for units in (100_000, 1_000_000))
    seconds = best_times(lambda: fit_lifetime(*small), lambda: fit_lifetime(*large))
    show("Time for ten times the lifetimes", seconds[1] / seconds[0], "times")


def coverage(units: int, longest_watch: float, repeats: int = 300) -> None:
    random, held, failures = np.random.default_rng(0), [], []
    for _ in range(repeats):
        try:
            fit = fit_lifetime(*sample(random, units, longest_watch)).causes["failure"]
        except HumsError:
            continue
        pairs = (fit.shape_interval, TRUTH.shape), (fit.scale_interval, TRUTH.scale)
        held.append([low <= value <= high for (low, high), value in pairs])
        failures.append(fit.failures)
    for name, share in zip(("shape", "scale"), np.mean(held, axis=0), strict=True):
        show(
            f"95% intervals that hold the {name}: {units} units, {np.mean(failures):.0f} failures",
            100 * share,
            "%",
        )


def main() -> None:
    against_peers()
    growth()
    coverage(5, 1e9)
    coverage(28, 10_000)


if __name__ == "__main__":
    main()
