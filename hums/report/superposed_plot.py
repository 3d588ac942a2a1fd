"""How well each approximation of a superposition predicts the next gap."""

from hums.aliases import FilePath
from hums.maintenance.approximations import SuperposedComparison
from hums.report.figure import figure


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
