"""How well each approximation of a superposition predicts the next gap."""

from hums.aliases import FilePath
from hums.maintenance.superposed.approximations import SuperposedComparison
from hums.maintenance.superposed.estimation import SuperposedFit
from hums.report.plots.figure import figure

#: More pairs than this would only blot the picture.
_MOST_PAIRS = 3000


def plot_approximations(comparison: SuperposedComparison, path: FilePath) -> None:
    """Draw the density of a gap after a short one and after a long one, and the coverage that is lost."""
    shown = comparison.gaps < 1.7 * comparison.quantiles["p90"]
    gaps = comparison.gaps[shown]
    with figure(path, 12, 4.5) as canvas:
        *panels, lost = canvas.subplots(1, 3)
        for row, (axes, quarter) in enumerate(zip(panels, ("shortest", "longest"), strict=True)):
            axes.fill_between(gaps, comparison.densities[row, shown], color="0.85", label="superposition")
            for model in comparison.approximations:
                axes.plot(gaps, model.densities[row, shown], label=model.name)
            typical = comparison.densities[:, comparison.gaps > comparison.quantiles["p10"]].max()
            axes.set(title=f"After a gap in the {quarter} quarter", xlabel="Next gap", ylabel="Density")
            axes.set(xlim=(0, gaps[-1]), ylim=(0, 1.4 * typical))
        for model in comparison.approximations:
            lost.plot(100 * comparison.levels, 100 * (comparison.levels - model.coverage))
        lost.set(
            title="Level sets", xlabel="Coverage with every age known (%)", ylabel="Coverage lost (points)"
        )
        canvas.suptitle(f"{len(comparison.scales)} Weibull component(s) of shape {comparison.shape:g}")
        canvas.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=6)


def plot_superposed_fit(fit: SuperposedFit, path: FilePath) -> None:
    """Draw each gap against the one before, and each model's prediction for the unit that is due first."""
    soonest = min(range(fit.units), key=lambda unit: fit.next_failure[unit].p50)
    with figure(path, 11, 4.5) as canvas:
        pairs, waits = canvas.subplots(1, 2)
        pairs.plot(*fit.pairs[:, :_MOST_PAIRS], ".", alpha=0.6)
        correlation = (
            "" if fit.observed_correlation is None else f": correlation {fit.observed_correlation:.2f}"
        )
        pairs.set(title=f"Successive gaps{correlation}", xlabel="Gap", ylabel="Next gap")
        labels = []
        for row, model in enumerate(fit.approximations):
            wait, colour = model.next_failure[soonest], "C0" if row else "C3"
            waits.plot([wait.p10, wait.p50, wait.p90], [row] * 3, "o-", markevery=[1], color=colour)
            labels.append(f"{model.name} (AIC +{model.aic - fit.approximations[0].aic:.1f})")
        waits.set_yticks(range(len(labels)), labels)
        waits.set(title=f"Next failure of unit {fit.next_failure[soonest].unit}", xlim=(0, None))
        waits.set(xlabel="Wait: 10%, median and 90%", ylim=(len(labels) - 0.5, -0.5))
