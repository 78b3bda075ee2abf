"""Draw the figures. Only this module loads matplotlib; it avoids pyplot and changes no setting for good."""

import contextlib
import copy
import io
import math
import textwrap
import threading
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.ticker import MaxNLocator, NullLocator, PercentFormatter

from ..model.code import CORE_LAYERS
from ..model.table import MOST_ROWS, Pair
from .charts import BACKGROUND_STYLE, COLUMNS, Chart, Panel, Picture, Series, Sheet, Style, numbered_style
from .escaping import code_point, plain_text
from .wording import count

WIDTH, COLUMN_WIDTH = 7.14, 3.48
"""Inches: both columns of an IEEE page, and one. IEEEtran's are a little under the nominal 7.16 and 3.5."""
FONT_SIZE = 8
INK, RULE = "#1a1a1a", "#8c8c8c"
_FAMILY = "DejaVu Sans"  # Ships with matplotlib, so every machine has it.
_FONT = FontProperties(family=[_FAMILY], size=FONT_SIZE)
_DPI, _COLUMN_DPI = 160, 300
_FONT_TYPE_LOCK = threading.Lock()
# No date, so that the same figure gives the same bytes; and quick compression, at a few more bytes.
_SAVING: dict[str, dict[str, Any]] = {
    "png": {"pil_kwargs": {"compress_level": 3}},
    "pdf": {"metadata": {"CreationDate": None}},
}


def inches(text: str) -> float:
    """The width of a line of legible text."""
    points, _, _ = text_to_path.get_text_width_height_descent(text, _FONT, ismath=False)
    return points / 72


def legible(text: str, room: float, lines: int = 1) -> str:
    """A name in characters that the font has, on lines of about `room` inches. A long one keeps its ends."""
    font = get_font(findfont(_FONT))
    text = "".join(char if font.get_char_index(ord(char)) else code_point(char) for char in plain_text(text))
    if (needed := inches(text)) <= room:
        return text
    width = int(0.92 * len(text) * room / needed)
    if len(text) > (most := width * lines):
        text = f"{text[: most // 2]}…{text[most // 2 + 1 - most :]}"
    wrapped = textwrap.wrap(text, width, break_on_hyphens=False)
    if len(wrapped) > lines:
        wrapped = [text[first : first + width] for first in range(0, len(text), width)]
    return "\n".join(wrapped)


def new_figure(height: float, width: float = WIDTH) -> Figure:
    """An empty figure with no layout engine, which would draw everything twice."""
    figure = Figure((width, height), facecolor="white")
    figure.set_layout_engine("none")
    return figure


@contextlib.contextmanager
def _truetype_fonts() -> Iterator[None]:
    """Embed TrueType fonts. Publishers refuse Type 3, and only a global setting turns that off."""
    with _FONT_TYPE_LOCK, mpl.rc_context({"pdf.fonttype": 42}):
        yield


def export(figure: Figure) -> dict[str, bytes]:
    """The bytes of the figure's files, by suffix."""
    for text in figure.findobj(Text):
        text.set_parse_math(False)
        text.set_usetex(False)
        text.set_fontfamily(_FAMILY)
        text.set_color(INK)
    is_for_print = figure.get_figwidth() == COLUMN_WIDTH
    dpi, files = _COLUMN_DPI if is_for_print else _DPI, {}
    with _truetype_fonts():
        for suffix, settings in _SAVING.items():
            file = io.BytesIO()
            figure.savefig(file, format=suffix, dpi=dpi, facecolor="white", **copy.deepcopy(settings))
            files[suffix] = file.getvalue()
    return files


NAME_WIDTH = 0.9
"""Inches for the name beside a histogram."""
_MARKERS_PER_LINE, _MARKERS_PER_POINT = 5, 7
_ARROW = ((0, 0), (0, -1), (-0.14, -0.7), (0, -1), (0.14, -0.7), (0, -1), (0, 0))
_GRID = "#e4e4e4"
_ROUGH_ALPHA = 0.3
"""The opacity of a point that rests on a handful of errors."""
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def pen(style: Style, **changes: Any) -> dict[str, Any]:
    """The keywords of a Line2D in a style."""
    return {
        "color": style.colour,
        "linewidth": style.width,
        "zorder": 2 + style.width / 10,
        "linestyle": (0, style.dashes) if style.dashes else "-",
        "marker": style.marker,
        "markersize": {"*": 6.5, "s": 3.8, "D": 3.6}.get(style.marker, 4.8),
        "markeredgewidth": 0.7,
        "markerfacecolor": style.colour if style.filled else "white",
        **changes,
    }


def draw_panel(axes: Axes, panel: Panel, styles: list[Style], *, small: bool = False) -> None:
    """Draw one panel of a chart on axes whose horizontal limits are already set."""
    axes.set_xlabel(panel.x_label, fontsize=FONT_SIZE)
    axes.set_ylabel(legible(panel.y_label, math.inf), fontsize=FONT_SIZE)
    axes.tick_params(labelsize=FONT_SIZE - 1, length=2.5, color=RULE)
    axes.spines[:].set_color(RULE)
    axes.set_axisbelow(True)
    axes.grid(color=_GRID, linewidth=0.6)
    _use_round_numbers(axes.xaxis, axes.get_xlim(), 6 if axes.get_xlim()[1] < 8e4 and not small else 5)
    if panel.kind == "histograms":
        _draw_histograms(axes, panel, styles)
        return
    heights = [y for series in panel.series for y in (*series.y, *(high for _, high in series.intervals))]
    if panel.kind == "log":
        heights = [y for y in heights if y > 0]
    if not heights:
        reason = "no errors" if panel.series else "not available"
        axes.text(0.5, 0.5, reason, ha="center", fontsize=FONT_SIZE, transform=axes.transAxes)
        axes.set_yticks([])
        axes.grid(visible=False)
        return
    if panel.kind == "log":
        _use_decades(axes, min(heights), max(heights))
    if panel.level is not None:
        axes.axhline(panel.level, color=RULE, linewidth=0.8)
    # Grey lines have neither bars nor markers, so they take no turn at showing them.
    rivals = sum(style != BACKGROUND_STYLE for style in styles)
    for index, (series, style) in enumerate(zip(panel.series, styles, strict=True)):
        line = replace(series, intervals=()) if style == BACKGROUND_STYLE else series
        _draw_line(axes, line, style, index, len(styles), rivals, log=panel.kind == "log")
    if panel.kind == "linear":
        if small:
            axes.set_ylim(0, 1.06 * max(heights) or 1)
        _use_round_numbers(axes.yaxis, axes.get_ylim(), 5 if small else 8, thousands=small)


def _use_round_numbers(
    axis: Axis, limits: tuple[float, float], most: int, *, thousands: bool = False
) -> None:
    """Set ticks with no offset, all to the same number of decimals. Millions are too wide to write out."""
    low, high = limits
    ticks = [t for t in MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high) if low <= t <= high]
    unit, suffix = (1e6, "M") if high >= 1e6 else (1e3, "k") if thousands and high >= 5e3 else (1, "")
    decimals = max(0, math.ceil(-math.log10((ticks[1] - ticks[0]) / unit) - 1e-6))
    labels = ["0" if suffix and not tick else f"{tick / unit:z,.{decimals}f}{suffix}" for tick in ticks]
    axis.set_ticks(ticks, [label.replace("-", "−") for label in labels])


def _use_decades(axes: Axes, low: float, high: float) -> None:
    """Label powers of ten in plain characters: mathtext and minor ticks would double the drawing time."""
    high *= 1.3
    top = math.floor(math.log10(high))
    low = min(low / 2.5, 0.9 * 10.0 ** (top - 1))  # So that two powers show.
    bottom = math.ceil(math.log10(low))
    powers = range(top, bottom - 1, -math.ceil((top - bottom) / 8))
    axes.set_yscale("log")
    axes.yaxis.set_minor_locator(NullLocator())
    axes.set_yticks([10.0**p for p in powers], [f"10{str(p).translate(_SUPERSCRIPTS)}" for p in powers])
    axes.set_ylim(low, high)
    between = [digit * 10.0**p for p in range(bottom - 1, top + 1) for digit in range(2, 10)]
    axes.hlines(between, 0, 1, _GRID, linewidth=0.25, zorder=0, transform=axes.get_yaxis_transform())


def _draw_line(
    axes: Axes, series: Series, style: Style, index: int, lines: int, rivals: int, *, log: bool
) -> None:
    x, y = np.array(series.x, float), np.array(series.y, float)
    shown = y > 0 if log else np.isfinite(y)
    if (rough := shown & np.array(series.is_rough or False)).any():
        # The whole line is drawn faintly, and its firm part over that.
        firm = shown & ~rough
        axes.plot(x, np.where(shown, y, np.nan), markevery=rough.tolist(), **pen(style, alpha=_ROUGH_ALPHA))
    else:
        firm = shown
    marked = np.flatnonzero(firm)
    if series.intervals:
        low, high = np.transpose(series.intervals)
        axes.vlines(x[firm], low[firm], high[firm], style.colour, linewidth=0.8)
        if rough.any():
            axes.vlines(x[rough], low[rough], high[rough], style.colour, linewidth=0.8, alpha=_ROUGH_ALPHA)
        # Many lines take turns to show their markers, which would otherwise hide each other.
        turns = min(math.ceil(rivals / _MARKERS_PER_POINT), max(len(marked) // 2, 1))
        marked = marked[index % turns :: turns]
    elif len(marked) > 2 * _MARKERS_PER_LINE:
        marked = marked[_spread(np.log(y[shown]) if log else y[shown], (index + 0.5) / lines)]
    axes.plot(x, np.where(firm, y, np.nan), markevery=marked.tolist(), **pen(style))
    if series.intervals and not shown.all():
        # Without errors there is only a bound: the scheduler's marker sits on it, over an arrow.
        bounds = x[~shown], high[~shown]
        axes.plot(*bounds, **pen(style, linestyle="", marker=_ARROW, markersize=22, alpha=_ROUGH_ALPHA))
        axes.plot(*bounds, **pen(style, linestyle="", alpha=_ROUGH_ALPHA))


def _spread(heights: np.ndarray, phase: float) -> np.ndarray:
    """Where a line's markers go: mostly where it falls, since lines lie on each other where they are flat.

    Each line has its own phase, so that lines which coincide show all their markers.
    """
    rises = np.abs(np.diff(heights)) / (np.ptp(heights) or 1)
    travelled = np.r_[0, np.cumsum(rises + 0.15 / len(heights))]
    places = (np.arange(_MARKERS_PER_LINE) + phase) / _MARKERS_PER_LINE * travelled[-1]
    return np.unique(np.searchsorted(travelled, places))


def _draw_histograms(axes: Axes, panel: Panel, styles: list[Style]) -> None:
    for row, (series, style) in enumerate(zip(panel.series, styles, strict=True)):
        tops = -row + 0.85 * np.array(series.y) / max(series.y)
        axes.fill_between(
            series.x, -row, [*tops, tops[-1]], step="post", color=style.colour, alpha=0.55, linewidth=0
        )
        axes.plot([series.mean or 0], [-row], **pen(style))
    axes.set_yticks(-np.arange(len(styles)), [legible(series.name, NAME_WIDTH) for series in panel.series])
    axes.set_ylim(0.6 - len(styles), 1)


# In inches.
_LEFT, _LEFT_OF_NAMES, _RIGHT, _TOP, _BELOW = 0.72, NAME_WIDTH + 0.1, 0.24, 0.12, 0.48
_PANEL_HEIGHT, _HISTOGRAM_HEIGHT, _LEGEND_ROW, _LEGEND_HANDLE = 2.8, 0.18, 0.17, 0.68
_SMALL_HEIGHT, _SMALL_TITLE, _SMALL_LEFT, _SMALL_RIGHT, _SMALL_ABREAST = 1.55, 0.36, 0.4, 0.1, 4
_COLUMN_HEIGHT, _COLUMN_TOP, _COLUMN_RIGHT, _COLUMN_BELOW, _AXIS_LABEL = 2.2, 0.06, 0.12, 0.4, 0.22


def draw_chart(chart: Chart) -> Figure:
    entries = [(label, style) for label, style in chart.legend.values() if style != BACKGROUND_STYLE]
    if others := len(chart.legend) - len(entries):
        entries.append((count(others, "other"), BACKGROUND_STYLE))
    width = COLUMN_WIDTH if chart.layout == "column" else WIDTH
    labels = [legible(label, width - 1.5 * _LEGEND_HANDLE) for label, _ in entries]
    columns = _legend_columns(labels, width)
    place = {"page": _place_panels, "overview": _place_small_panels, "column": _place_one_panel}[chart.layout]
    figure = place(chart, _LEGEND_ROW * math.ceil(len(labels) / columns) + _TOP)
    # Matplotlib hides a label that begins with an underscore, so the names go in afterwards.
    legend = figure.legend(
        [Line2D([], [], **pen(style)) for _, style in entries],
        ["name"] * len(labels),
        loc="lower center",
        ncols=columns,
        fontsize=FONT_SIZE,
        frameon=False,
        handlelength=3.8,
        columnspacing=1.5,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)
    return figure


def _styles(chart: Chart, panel: Panel) -> list[Style]:
    styles = {name: style for name, (_, style) in chart.legend.items()}
    return [styles[series.name] for series in panel.series]


def _span(*panels: Panel) -> tuple[float, float]:
    xs = [x for panel in panels for series in panel.series for x in series.x]
    slack = 0.04 * (max(xs) - min(xs)) or 1
    return min(xs) - slack, max(xs) + slack


def _place_panels(chart: Chart, footer: float) -> Figure:
    stacked = max((len(panel.series) for panel in chart.panels if panel.kind == "histograms"), default=0)
    tall = max(_PANEL_HEIGHT, _HISTOGRAM_HEIGHT * stacked)
    storey = _TOP + tall + _BELOW
    height = storey * math.ceil(len(chart.panels) / 2) + footer
    figure, span = new_figure(height), _span(*chart.panels)
    for index, panel in enumerate(chart.panels):
        margin = _LEFT_OF_NAMES if panel.kind == "histograms" else _LEFT
        left, bottom = index % 2 * WIDTH / 2 + margin, height - (index // 2 + 1) * storey + _BELOW
        box = left / WIDTH, bottom / height, (WIDTH / 2 - margin - _RIGHT) / WIDTH, tall / height
        styles = _styles(chart, panel)
        draw_panel(figure.add_axes(box, facecolor="white", xlim=span), panel, styles)
    return figure


def _place_one_panel(chart: Chart, footer: float) -> Figure:
    (panel,) = chart.panels
    height = _COLUMN_TOP + _COLUMN_HEIGHT + _COLUMN_BELOW + footer
    figure = new_figure(height, COLUMN_WIDTH)
    axes = figure.add_axes((0, 0, 1, 1), facecolor="white", xlim=_span(panel))
    draw_panel(axes, panel, _styles(chart, panel))
    axes.tick_params(labelsize=FONT_SIZE)
    # A column has no width to spare, so the margin follows the numbers on the axis.
    numbers = max((inches(label.get_text()) for label in axes.get_yticklabels()), default=0)
    left = _AXIS_LABEL + numbers + _COLUMN_RIGHT
    wide, bottom = COLUMN_WIDTH - left - _COLUMN_RIGHT, footer + _COLUMN_BELOW
    axes.set_position((left / COLUMN_WIDTH, bottom / height, wide / COLUMN_WIDTH, _COLUMN_HEIGHT / height))
    return figure


def _place_small_panels(chart: Chart, footer: float) -> Figure:
    abreast, storey = min(len(chart.panels), _SMALL_ABREAST), _SMALL_TITLE + _SMALL_HEIGHT + _BELOW
    height = storey * math.ceil(len(chart.panels) / abreast) + footer
    figure, pitch = new_figure(height), (WIDTH - _RIGHT) / abreast
    wide = pitch - _SMALL_LEFT - _SMALL_RIGHT
    for index, panel in enumerate(chart.panels):
        row, column = divmod(index, abreast)
        left, bottom = _RIGHT + column * pitch + _SMALL_LEFT, height - (row + 1) * storey + _BELOW
        box = left / WIDTH, bottom / height, wide / WIDTH, _SMALL_HEIGHT / height
        axes = figure.add_axes(box, facecolor="white", xlim=_span(panel))
        axes.set_title(legible(panel.title, wide + 2 * _SMALL_RIGHT, 2), fontsize=FONT_SIZE, y=1, pad=4)
        styles = _styles(chart, panel)
        draw_panel(axes, replace(panel, y_label="") if column else panel, styles, small=True)
    return figure


def _legend_columns(labels: list[str], room: float) -> int:
    """The most columns of labels that fit across the figure."""
    widths = [_LEGEND_HANDLE + inches(label) for label in labels]
    counts = range(1, len(labels) + 1)
    return max((n for n in counts if sum(map(max, np.array_split(widths, n))) <= room), default=1)


_FAINTEST = 0.35
_TITLE_LINES = 3
# In inches.
_SHEET_LEFT, _GAP, _TITLE_LINE, _SHEET_BELOW = 0.55, 0.1, 0.135, 0.24
_PITCH = (WIDTH - _SHEET_LEFT) / COLUMNS
_SIDE = _PITCH - _GAP


def draw_sheet(sheet: Sheet) -> Figure:
    """A sheet of schedules. All share one Axes measured in inches, since an Axes each is slow."""
    titles = [[legible(p.title, _SIDE * p.span, _TITLE_LINES) for p in row] for row in sheet.rows]
    heads = [_GAP + _TITLE_LINE * max(title.count("\n") + 1 for title in row) for row in titles]
    height = sum(heads) + len(heads) * (_SIDE + _SHEET_BELOW)
    figure = new_figure(height)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, WIDTH), ylim=(height, 0), autoscale_on=False)
    axes.set(xticks=[], yticks=[], frame_on=False)
    top = 0.0
    for row, names, head in zip(sheet.rows, titles, heads, strict=True):
        top += head
        axes.text(_SHEET_LEFT - 0.04, top, "check 0", ha="right", va="top", fontsize=FONT_SIZE - 1)
        axes.text(
            _SHEET_LEFT - 0.04, top + _SIDE, f"{sheet.checks - 1:,}", ha="right", fontsize=FONT_SIZE - 1
        )
        left = _SHEET_LEFT
        for picture, name in zip(row, names, strict=True):
            axes.text(left, top - 0.03, name, va="bottom", fontsize=FONT_SIZE)
            _draw_picture(axes, picture, left, top)
            left += picture.span * _PITCH
        top += _SIDE + _SHEET_BELOW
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


_SAVINGS_HEIGHT = 3.3
_SAVINGS_MARGINS = {"left": 0.09, "right": 0.985, "top": 0.92, "bottom": 0.27, "wspace": 0.06}
_FAILED = {"color": "#f4c7c3", "linewidth": 4, "zorder": 0}
_MARKER_SIZE = 3
_LEGEND_COLUMNS = 3


def draw_savings(
    curves: Mapping[str, Mapping[Pair, float]], failed: Collection[Pair], what: str, baseline: str
) -> Figure:
    """What a receiver's table saves against the rows in use, with a panel for each base graph.

    `curves` holds shares saved by label and entry, and `what` names what is saved.
    """
    figure = new_figure(_SAVINGS_HEIGHT)
    pens = {label: pen(numbered_style(index), markersize=_MARKER_SIZE) for index, label in enumerate(curves)}
    panels = figure.subplots(1, len(MOST_ROWS), sharey=True, gridspec_kw=_SAVINGS_MARGINS)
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
    panels[0].set_ylabel(
        legible(f"{what.capitalize()} saved against {baseline}", _SAVINGS_HEIGHT), fontsize=FONT_SIZE
    )
    panels[0].yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    keys = pens | ({"Failed the check": _FAILED} if failed else {})
    handles = [Line2D([], [], label=label, **settings) for label, settings in keys.items()]
    figure.legend(
        handles=handles, loc="lower center", ncols=_LEGEND_COLUMNS, fontsize=FONT_SIZE, frameon=False
    )
    return figure
