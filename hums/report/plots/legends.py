"""Legends that cover no data."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.transforms import offset_copy

#: Of 255. Grid lines are a grey lighter than this; data is darker, or has a tint of more than that.
_LIGHTEST_INK, _FAINTEST_TINT = 210, 8
#: The share of a legend's height, and of its width, that is only padding.
_PADDING = 0.03


def covering(canvas: Figure) -> list[Axes]:
    """The axes whose legend has data under it. A drawing without legends shows it for any mark."""
    legends = {axes: legend for axes in canvas.axes if (legend := axes.get_legend())}
    if not legends:
        return []
    picture = FigureCanvasAgg(canvas)
    canvas.draw_without_rendering()
    boxes = {axes: legend.get_window_extent().frozen() for axes, legend in legends.items()}
    inside = [axes for axes, box in boxes.items() if box.overlaps(axes.bbox.padded(-2))]
    for axes in inside:
        legends[axes].set_visible(False)
    picture.draw()  # type: ignore[no-untyped-call]
    pixels = np.asarray(picture.buffer_rgba())[::-1, :, :3]  # type: ignore[no-untyped-call]
    found = []
    for axes in inside:
        legends[axes].set_visible(True)
        left, bottom, right, top = np.maximum(boxes[axes].expanded(1 - _PADDING, 1 - _PADDING).extents, 0)
        under = pixels[int(bottom) : int(top), int(left) : int(right)]
        if ((under.min(axis=2) < _LIGHTEST_INK) | (np.ptp(under, axis=2) > _FAINTEST_TINT)).any():
            found.append(axes)
    return found


def uncover(canvas: Figure) -> None:
    """Move each legend that covers data to below its axes."""
    for axes in covering(canvas):
        legend = axes.get_legend()
        assert isinstance(legend, Legend)
        box, with_labels = axes.bbox, axes.xaxis.get_tightbbox()
        drop = (box.y0 - with_labels.y0 if with_labels else 0) / canvas.dpi
        widest = max(text.get_window_extent().width for text in legend.get_texts())
        size = legend.get_texts()[0].get_fontproperties().get_size_in_points()
        # An entry is its text and about five letters more, for its mark and the gaps.
        columns = max(int(box.width // (widest + 5 * size * canvas.dpi / 72)), 1)
        moved = axes.legend(
            [handle for handle in legend.legend_handles if handle],
            [text.get_text() for text in legend.get_texts()],
            title=legend.get_title().get_text() or None,
            fontsize=size,
            ncols=columns,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=offset_copy(axes.transAxes, canvas, y=-drop),
        )
        for old, new in zip(legend.get_texts(), moved.get_texts(), strict=True):
            new.set_fontproperties(old.get_fontproperties())
