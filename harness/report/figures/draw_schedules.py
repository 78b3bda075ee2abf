"""Draw a sheet of schedules. All share one Axes measured in inches, since an Axes each is slow."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from .canvas import FONT_SIZE, RULE, WIDTH, legible, new_figure
from .schedule_pictures import COLUMNS, Picture, Sheet

_FAINTEST = 0.35
_TITLE_LINES = 3
# In inches.
_LEFT, _GAP, _TITLE_LINE, _BELOW = 0.55, 0.1, 0.135, 0.24
_PITCH = (WIDTH - _LEFT) / COLUMNS
_SIDE = _PITCH - _GAP


def draw_sheet(sheet: Sheet) -> Figure:
    titles = [[legible(p.title, _SIDE * p.span, _TITLE_LINES) for p in row] for row in sheet.rows]
    heads = [_GAP + _TITLE_LINE * max(title.count("\n") + 1 for title in row) for row in titles]
    height = sum(heads) + len(heads) * (_SIDE + _BELOW)
    figure = new_figure(height)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, WIDTH), ylim=(height, 0), autoscale_on=False)
    axes.set(xticks=[], yticks=[], frame_on=False)
    top = 0.0
    for row, names, head in zip(sheet.rows, titles, heads, strict=True):
        top += head
        axes.text(_LEFT - 0.04, top, "check 0", ha="right", va="top", fontsize=FONT_SIZE - 1)
        axes.text(_LEFT - 0.04, top + _SIDE, f"{sheet.checks - 1:,}", ha="right", fontsize=FONT_SIZE - 1)
        left = _LEFT
        for picture, name in zip(row, names, strict=True):
            axes.text(left, top - 0.03, name, va="bottom", fontsize=FONT_SIZE)
            _draw_picture(axes, picture, left, top)
            left += picture.span * _PITCH
        top += _SIDE + _BELOW
    return figure


def _draw_picture(axes: Axes, picture: Picture, left: float, top: float) -> None:
    wide = picture.span * _PITCH - _GAP
    shades = np.frombuffer(picture.shades, np.uint8).reshape(picture.height, -1, 1) / 255
    ink = np.where(shades > 0, _FAINTEST + (1 - _FAINTEST) * shades, 0)
    pixels = np.round(255 * (1 - ink * (1 - np.array(to_rgb(picture.colour))))).astype(np.uint8)
    extent = left, left + wide, top + _SIDE, top
    axes.imshow(pixels, extent=extent, origin="upper", aspect="auto", interpolation="none")
    axes.add_artist(Rectangle((left, top), wide, _SIDE, fill=False, edgecolor=RULE, linewidth=0.5))
    axes.text(left, top + _SIDE + 0.04, picture.subtitle, va="top", fontsize=FONT_SIZE - 1)
