"""`hums gamma`: gamma-process degradation and the time to reach a threshold."""

from pathlib import Path
from typing import Any

import click
import numpy as np
from click.core import ParameterSource

from hums.cli import options as shared
from hums.cli.intervals import confidence, with_interval
from hums.cli.printing import cell, print_json, print_table, warn
from hums.cli.reading import read_options
from hums.errors import HumsError
from hums.fit.gamma.estimation import GammaFit, fit_gamma, passage_from
from hums.fit.gamma.process import GammaProcess, Passage, RandomThreshold
from hums.io.law_text import parse_law
from hums.io.paths import read_paths, write_paths
from hums.io.table.options import ReadOptions
from hums.laws import Exponential, Gamma

_AGEING = {
    "constant": "constant failure rate",
    "IFR": "IFR: the failure rate rises (so also IFRA and NBU)",
    "IFRA": "IFRA: the average failure rate rises (so also NBU)",
    "NBU": "NBU: new is better than used",
    "DFR": "DFR: the failure rate falls",
    "bathtub": "bathtub: the failure rate falls, then rises",
    "none": "none of IFR, IFRA, NBU, DFR and bathtub",
}


def _threshold(
    ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]
) -> float | RandomThreshold | None:
    if not texts:
        return None
    if len(texts) == 1 and ":" not in texts[0]:
        return float(shared.Finite().convert(texts[0], param, ctx))
    parts = []
    for text in texts:
        try:
            law, extra = parse_law(text, extra=["weight"])
            if not isinstance(law, Exponential | Gamma):
                raise HumsError("a threshold's law is exponential, gamma or erlang")
        except HumsError as error:
            raise click.BadParameter(
                f'"{text}": {error}. Give one number, or laws such as exponential:rate=0.1, '
                "gamma:shape=4,rate=0.4 and erlang:shape=2,rate=0.5,weight=0.3"
            ) from None
        shape, scale = (1.0, law.mean) if isinstance(law, Exponential) else (law.shape, law.scale)
        parts.append((shape, 1 / scale, shared.POSITIVE.convert(extra.get("weight", 1.0), param, ctx)))
    shapes, rates, weights = zip(*parts, strict=True)
    return RandomThreshold(shapes, rates, weight=weights)


@click.command("gamma")
@click.argument("file", type=click.Path(path_type=Path), required=False)
@click.option(
    "--threshold", multiple=True, callback=_threshold, metavar="X", help="The level of failure, or a law."
)
@click.option("--stationary", is_flag=True, help="Hold the power at 1.")
@click.option(
    "--start", type=shared.Finite(), metavar="LEVEL", help="The level at time 0, where FILE has none."
)
@click.option(
    "--resolution", type=shared.POSITIVE, metavar="STEP", help="The step to which levels are rounded."
)
@click.option(
    "--noise/--no-noise", default=None, help="Allow for measurement noise.  [default: if a level falls]"
)
@click.option(
    "--unit-spread/--no-unit-spread", default=None, help="Give each unit its own pace.  [default: with noise]"
)
@confidence
@click.option("--rate", type=shared.POSITIVE, help="Without FILE: the shape function is rate * time^power.")
@click.option("--power", type=shared.POSITIVE, help="Without FILE.  [default: 1]")
@click.option("--scale", type=shared.POSITIVE, help="Without FILE: the mean rise is scale * shape function.")
@click.option(
    "--at",
    type=shared.NON_NEGATIVE,
    multiple=True,
    metavar="TIME",
    help="Give the distribution and density here. Repeatable.",
)
@click.option(
    "--quantile",
    type=shared.Finite(0, 1, min_open=True, max_open=True),
    multiple=True,
    default=(0.1, 0.5, 0.9),
    metavar="P",
    help="Repeatable.  [default: 0.1, 0.5, 0.9]",
)
@click.option("--simulate", type=shared.OUTPUT_FILE, help="Write simulated paths to this CSV file.")
@click.option("--units", type=click.IntRange(min=1), default=20, show_default=True, help="Paths to simulate.")
@click.option(
    "--steps",
    type=click.IntRange(1, 10**6),
    default=20,
    show_default=True,
    help="Readings of each after time 0.",
)
@click.option(
    "--until",
    type=shared.POSITIVE,
    help="Their last time.  [default: the data's, or the threshold's 90% point]",
)
@click.option(
    "-o", "--output", type=shared.OUTPUT_FILE, help="Write a model in which this process is the wear-out."
)
@click.option(
    "--base", metavar="MODEL", help="With -o: keep this model's other transitions, prices and policy."
)
@click.option("--mode", help="With -o: the mode that the threshold leads to.  [default: wear-out]")
@click.option(
    "--hours-per-time",
    type=shared.POSITIVE,
    help="With -o: hours in one unit of FILE's time.  [default: keep its unit]",
)
@read_options
@shared.seed
@shared.plot
@shared.as_json
def command(
    file: Path | None,
    threshold: float | RandomThreshold | None,
    at: tuple[float, ...],
    quantile: tuple[float, ...],
    simulate: Path | None,
    output: Path | None,
    plot: Path | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Fit a gamma process to degradation paths, and give the time to reach a threshold.

    The roles of FILE's columns are unit, time and level. Without FILE, give --rate and --scale.

    \b
    A random threshold is a rise above the starting level. Repeat it for a mixture:
      --threshold exponential:rate=0.1
      --threshold gamma:shape=4,rate=0.4
      --threshold erlang:shape=2,rate=0.5,weight=0.3 --threshold erlang:shape=9,rate=0.5,weight=0.7
    """
    _check_usage()
    shared.check_outputs([file], output, simulate, plot)
    fit = _fit(file, given["options"], given) if file else None
    process = fit.process if fit else GammaProcess(given["rate"], given["power"] or 1.0, given["scale"])
    start = fit.start if fit else given["start"] or 0.0
    passage = None
    if threshold is not None:
        passage = fit.passage(threshold) if fit else passage_from(process, start, threshold)
    result: dict[str, Any] = {key: value for key, value in vars(fit or process).items() if key != "data"}
    if passage:
        result["passage"] = _describe(passage, at, quantile)
    warn(fit.warnings if fit else ())
    warn(fit.threshold_warnings(threshold) if fit and threshold is not None else ())
    until = given["until"] or (fit.data.time.max() if fit else passage.quantile(0.9) if passage else None)
    if (simulate or plot) and until is None:
        raise click.UsageError("give --threshold or --until, to say how far to go.")
    if simulate and until:
        times = np.linspace(0, until, given["steps"] + 1)
        levels = (fit or process).simulate(times, given["units"], seed=given["seed"]) + (0 if fit else start)
    if output and fit:
        _write_model(fit, threshold, output, given)
    if simulate:
        write_paths(simulate, times, levels)
    if plot and until:
        from hums.report.plots.gamma import plot_gamma

        level = None if isinstance(threshold, RandomThreshold) else threshold
        plot_gamma(process, plot, until=float(until), start=start, passage=passage, threshold=level, fit=fit)
    if as_json:
        print_json(result)
    else:
        _print(result, [path for path in (output, simulate) if path])


#: Options that mean nothing without one of some others.
_NEEDS = {
    "stationary": "file", "resolution": "file", "confidence": "file", "noise": "file", "unit_spread": "file",
    "at": "threshold", "quantile": "threshold",
    "units": "simulate", "steps": "simulate",
    "base": "output", "mode": "output", "hours_per_time": "output",
}  # fmt: skip


def _check_usage() -> None:
    context = click.get_current_context()
    used = {
        name for name in context.params if context.get_parameter_source(name) is ParameterSource.COMMANDLINE
    }
    if context.params["file"] is None:
        used.discard("file")
        if not {"rate", "scale"} <= used:
            raise click.UsageError("give a FILE of paths, or a process with --rate and --scale.")
    elif used & {"rate", "power", "scale"}:
        raise click.UsageError("give a FILE, or --rate, --power and --scale, but not both.")
    for option, needed in [*_NEEDS.items(), ("output", "file"), ("output", "threshold")]:
        if option in used and needed not in used:
            raise click.UsageError(
                f"--{option.replace('_', '-')} needs {'a FILE' if needed == 'file' else '--' + needed}."
            )


def _fit(file: Path, options: ReadOptions, given: dict[str, Any]) -> GammaFit:
    paths = read_paths(file, options)
    try:
        return fit_gamma(
            paths,
            **{
                key: given[key]
                for key in ("stationary", "start", "resolution", "confidence", "noise", "unit_spread")
            },
        )
    except HumsError as error:
        raise HumsError(f"{file}: {error}") from None


def _describe(passage: Passage, times: tuple[float, ...], probabilities: tuple[float, ...]) -> dict[str, Any]:
    quantiles = zip(probabilities, passage.quantile(probabilities), strict=True)
    curves = zip(times, passage.distribution(times), passage.density(times), strict=True)
    return {
        "mean": passage.mean(),
        "quantiles": [{"probability": probability, "time": time} for probability, time in quantiles],
        "at": [{"time": time, "probability": chance, "density": density} for time, chance, density in curves],
        "ageing": passage.ageing(),
    }


def _write_model(fit: GammaFit, threshold: Any, path: Path, given: dict[str, Any]) -> None:
    from hums.io.model_file.document import load_model

    base = load_model(given["base"]) if given["base"] else None
    made = fit.as_model(
        threshold, base=base, mode=given["mode"] or "wear-out", hours_per_time=given["hours_per_time"]
    )
    warn(made.warnings)
    made.save(path)


def _print(result: dict[str, Any], written: list[Path]) -> None:
    rows = [
        (key.title(), with_interval(result[key], result.get(f"{key}_interval")))
        for key in ("rate", "power", "scale")
    ]
    if "aic" in result:
        rows[0] = (f"Rate ({100 * result['confidence']:g}% interval)", rows[0][1])
        rows += [
            (name, with_interval(result[key], result[f"{key}_interval"]))
            for name, key in (("Noise", "noise"), ("Spread of the units", "unit_spread"))
            if result[key]
        ]
        rows += [
            ("Starting level", result["start"]),
            ("Data", f"{result['increments']} steps of {result['units']} units"),
            ("Log-likelihood", f"{result['log_likelihood']:.4f}"),
            ("AIC", f"{result['aic']:.2f}"),
        ]
    if passage := result.get("passage"):
        rows.append(("Mean time to the threshold", cell(passage["mean"])))
        rows += [(f"{100 * q['probability']:g}% reach it by", cell(q["time"])) for q in passage["quantiles"]]
        rows += [
            (f"Reached by {a['time']:g}", f"{cell(a['probability'])} (density {cell(a['density'])})")
            for a in passage["at"]
        ]
        rows.append(("Ageing", _AGEING[passage["ageing"]]))
    print_table(None, rows + [("Wrote", str(path)) for path in written])
