"""The picture of a replay."""

import numpy as np

from hums.aliases import FilePath
from hums.device.codes import Status
from hums.device.monitor import Rows
from hums.device.tables import Tables, setting
from hums.fleet import FIRST_CAUSE, SERVICE, Fleet
from hums.report.figure import figure

_MOST_UNITS = 4
_SHADES = {Status.WATCH: "#f2c14e", Status.DEGRADED: "#d1495b"}


def plot_replay(fleet: Fleet, rows: Rows, tables: Tables, path: FilePath) -> None:
    """Draw readings, belief and CUSUM. Of a large fleet, draw the units most likely to be degraded."""
    spans = sorted(fleet.spans(), key=lambda unit: -rows["p_degraded"][unit[1].stop - 1])[:_MOST_UNITS]
    reference = setting(tables, "temperature_reference") / 10
    with figure(path, width=max(8, 4.5 * len(spans)), height=6) as canvas:
        panels = canvas.subplots(3, len(spans), sharex="col", squeeze=False, height_ratios=(2, 1, 1))
        for (unit, span), (readings, belief, cusum) in zip(spans, panels.T, strict=True):
            own = rows[span]
            use = own["use"]
            signal = np.where(own["status"] == Status.REJECTED, np.nan, fleet.signal[span])
            readings.plot(use, signal, ".", color="0.7", label="as read")
            if "level" in (own.dtype.names or ()):
                warmth = np.nan_to_num(fleet.temperature[span] - reference)
                if own["slope"].any() and warmth.any():
                    readings.plot(use, signal - own["slope"] * warmth, ".", label=f"at {reference:g} °C")
                readings.plot(
                    use, np.where(np.isnan(signal), np.nan, own["level"]), "k", lw=1, label="learned level"
                )
            belief.plot(use, own["p_degraded"])
            cusum.plot(use, own["cusum"])
            for panel in (readings, belief, cusum):
                for status, shade in _SHADES.items():
                    if (shown := np.repeat(own["status"] == status, 2)).any():
                        edges = (use[:, None] + np.array([-0.5, 0.5])).ravel()
                        style = {"color": shade, "alpha": 0.25, "lw": 0, "label": status.name.lower()}
                        panel.fill_between(edges, 0, 1, shown, transform=panel.get_xaxis_transform(), **style)
                for label, ended in (
                    ("service", fleet.event[span] == SERVICE),
                    ("failure", fleet.event[span] >= FIRST_CAUSE),
                ):
                    if ended.any():
                        style = {
                            "colors": "k",
                            "linestyles": ":" if label == "service" else "--",
                            "label": label,
                        }
                        panel.vlines(use[ended] + 0.5, 0, 1, transform=panel.get_xaxis_transform(), **style)
            readings.set(title=unit, ylabel="Reading")
            readings.legend(loc="upper left", ncols=2, fontsize="small")
            belief.set(ylabel="P(degraded)", ylim=(-0.03, 1.03))
            cusum.set(ylabel="CUSUM", xlabel="Use")
        if len(fleet.units) > len(spans):
            canvas.suptitle(f"The {len(spans)} of {len(fleet.units)} units most likely to be degraded")
