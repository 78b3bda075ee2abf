"""Draw what a receiver's table saves against the rows in use, with a panel for each base graph."""

import math
from collections.abc import Collection, Mapping

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from ...model.code import CORE_LAYERS
from ...model.table import MOST_ROWS, Pair
from .canvas import FONT_SIZE, RULE, new_figure
from .draw_panel import pen
from .styles import numbered_style

_HEIGHT = 3.3
_MARGINS = {"left": 0.09, "right": 0.985, "top": 0.92, "bottom": 0.27, "wspace": 0.06}
_FAILED = {"color": "#f4c7c3", "linewidth": 4, "zorder": 0}
_MARKER_SIZE = 3
_LEGEND_COLUMNS = 3


def draw_savings(curves: Mapping[str, Mapping[Pair, float]], failed: Collection[Pair], what: str) -> Figure:
    """`curves` holds shares saved by label and entry, and `what` names what is saved."""
    figure = new_figure(_HEIGHT)
    pens = {label: pen(numbered_style(index), markersize=_MARKER_SIZE) for index, label in enumerate(curves)}
    panels = figure.subplots(1, len(MOST_ROWS), sharey=True, gridspec_kw=_MARGINS)
    for axes, (graph, most) in zip(panels, MOST_ROWS.items(), strict=True):
        all_rows = range(CORE_LAYERS, most + 1)
        for label, saved in curves.items():
            # A gap in the line shows where an entry was not checked.
            axes.plot(all_rows, [saved.get((graph, rows), math.nan) for rows in all_rows], **pens[label])
        for rows in (rows for rows in all_rows if (graph, rows) in failed):
            axes.axvline(rows, **_FAILED)
        axes.axhline(0, color=RULE, linewidth=0.8)
        axes.set_xlim(CORE_LAYERS - 1, most + 1)
        axes.set_title(f"Base graph {graph}", fontsize=FONT_SIZE)
        axes.set_xlabel("Rows in use", fontsize=FONT_SIZE)
        axes.tick_params(labelsize=FONT_SIZE - 1, length=2.5, color=RULE)
        axes.spines[:].set_color(RULE)
        axes.grid(color=RULE, alpha=0.25, linewidth=0.6)
    panels[0].set_ylabel(f"{what.capitalize()} saved against row order", fontsize=FONT_SIZE)
    panels[0].yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    keys = pens | ({"Failed the check": _FAILED} if failed else {})
    handles = [Line2D([], [], label=label, **settings) for label, settings in keys.items()]
    figure.legend(
        handles=handles, loc="lower center", ncols=_LEGEND_COLUMNS, fontsize=FONT_SIZE, frameon=False
    )
    return figure
