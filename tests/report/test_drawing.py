import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from harness import Schedule
from harness.analysis.comparison import compare_cells
from harness.report.drawing import WIDTH, draw_chart, draw_sheet, export, inches, legible
from harness.report.page import make_outline

pytestmark = pytest.mark.filterwarnings("error")  # Matplotlib only warns of a missing glyph.


def contents(cells):
    return [figure.content for figure in make_outline(compare_cells(cells)).figures]


def test_legible_names():
    assert legible("τ 調\n$", 3) == "τ (U+8ABF) $"
    short = legible("ssbp:" + "W" * 99 + ",seed=3", 3)
    assert short.startswith("ssbp:W")
    assert short.endswith("W,seed=3")
    assert 2 < inches(short) <= 3


@pytest.mark.parametrize("count", [0, 30])
def test_every_name_is_in_the_legend_clear_of_the_panels(make_drawn_cell, awkward_names, count):
    names = [f"scheduler-{i}" for i in range(count)] or awkward_names
    figure = draw_chart(contents([make_drawn_cell(name) for name in names])[1])
    if not count:
        assert export(figure)["pdf"].startswith(b"%PDF")
    renderer = FigureCanvasAgg(figure).get_renderer()
    (legend,) = figure.legends
    assert [text.get_text() for text in legend.get_texts()][:6] == names[:6]
    assert len(legend.get_texts()) == len(names)
    boxes = [legend.get_window_extent(renderer), *(axes.get_tightbbox(renderer) for axes in figure.axes)]
    assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for box in boxes)
    assert [box.count_overlaps(boxes) for box in boxes] == [1, 1, 1]


def test_a_single_plot_fits_a_column_and_has_no_type_3_font(make_cell, awkward_names):
    names = [*awkward_names[-3:], *map(str, range(17))]
    cells = [make_cell(name, [950_000 // snr], snr_db=float(snr)) for name in names for snr in (1, 2)]
    figure, settings = draw_chart(contents(cells)[-1]), mpl.rcParams.copy()
    renderer = FigureCanvasAgg(figure).get_renderer()
    (axes,), (legend,) = figure.axes, figure.legends
    boxes = [legend.get_window_extent(renderer), axes.get_tightbbox(renderer)]
    assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for box in boxes)
    assert [box.count_overlaps(boxes) for box in boxes] == [1, 1]
    texts = [*legend.get_texts(), *axes.get_xticklabels(), *axes.get_yticklabels(), axes.yaxis.label]
    assert {text.get_fontsize() for text in texts} == {8}
    assert 3.4 < figure.get_figwidth() <= 252 / 72.27
    pdf = export(figure)["pdf"]
    assert (b"/Type3" in pdf, b"/FontFile2" in pdf) == (False, True)
    assert dict.__eq__(mpl.rcParams, settings)


def test_wide_charts_and_sheets_have_no_type_3_font(make_cell):
    chart = contents([make_cell("lbp", curves={"ber": ([8], [0.1]), "bler": ([8], [0.1])})])[0]
    sheet = contents([make_cell("lbp", schedule=Schedule.periodic([5, 0, 1, 2, 3, 4]))])[0]
    for figure in draw_chart(chart), draw_sheet(sheet):
        pdf = export(figure)["pdf"]
        assert (figure.get_figwidth(), b"/Type3" in pdf, b"/FontFile2" in pdf) == (WIDTH, False, True)


@pytest.mark.parametrize("most", [3, 9_680, 49_000, 76_000, 480_000, 950_000, 12_134_400])
def test_tick_labels_stay_apart_and_on_the_page(make_cell, most):
    cells = [make_cell("lbp", [most // snr] * 2, snr_db=float(snr)) for snr in (3, 2, 1)]
    for chart in contents(cells)[0], contents(cells[2:])[0]:
        figure = draw_chart(chart)
        renderer = FigureCanvasAgg(figure).get_renderer()
        texts = [text for a in figure.axes for text in (*a.get_xticklabels(), *a.get_yticklabels())]
        boxes = [text.get_window_extent(renderer) for text in texts]
        assert all(0 < box.x0 < box.x1 < figure.bbox.x1 and box.count_overlaps(boxes) == 1 for box in boxes)
        left, right = (axes.get_tightbbox(renderer) for axes in figure.axes)
        assert left.x1 < right.x0


def test_a_point_with_a_handful_of_errors_is_faint(make_curve):
    axes = draw_chart(contents(make_curve("lbp", 9, {1: 200, 2: 10, 3: 9}))[0]).axes[0]
    _, faint, firm = axes.lines
    assert (faint.get_alpha(), faint.get_markevery()) == (0.3, [False, False, True])
    assert (firm.get_alpha(), firm.get_markevery()) == (None, [0, 1])
    np.testing.assert_equal(firm.get_ydata(), [0.1, 0.005, np.nan])


def test_zero_errors_are_a_bound_and_not_a_point(make_cell):
    cells = [make_cell("lbp", [9] * 100, errors, snr_db=snr) for snr, errors in [(1.0, 10), (2.0, 0)]]
    axes = draw_chart(contents(cells)[0]).axes[0]
    target, line, arrow, _ = axes.lines
    assert axes.get_yscale() == "log"
    assert list(target.get_ydata()) == [0.01, 0.01]
    np.testing.assert_equal(line.get_xydata(), [[1, 0.1], [2, np.nan]])
    assert arrow.get_xydata().ravel() == pytest.approx([2, 1 - 0.025**0.01])
    (bar,) = axes.collections[-1].get_segments()
    assert bar.ravel() == pytest.approx([1, 0.0490, 1, 0.1762], abs=1e-4)
    labels = {label.get_text(): label.get_position()[1] for label in axes.get_yticklabels()}
    assert labels == {"10⁻¹": 0.1, "10⁻²": 0.01}


def test_lines_that_coincide_show_their_markers_at_different_places(make_cell):
    curves = {"ae": (list(range(200)), np.linspace(1, 0, 200).tolist())}
    axes = draw_chart(contents([make_cell(str(i), curves=curves) for i in range(17)])[0]).axes[0]
    places = [place for line in axes.lines for place in line.get_markevery()]
    assert len(set(places)) == len(places) == 17 * 5


def test_empty_panels_say_why(make_cell):
    chart = contents([make_cell("lbp", curves={"ber": ([8], [0.0]), "bler": ([8], [0.0])})])[0]
    reasons = [axes.texts[0].get_text() for axes in draw_chart(chart).axes]
    assert reasons == ["not available", "not available", "no errors", "no errors"]


def test_a_sheet_shows_check_0_at_the_top(make_cell):
    figure = draw_sheet(contents([make_cell("lbp", schedule=Schedule.periodic([5, 0, 1, 2, 3, 4]))])[0])
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1]
    left, right, bottom, top = figure.axes[0].images[0].get_extent()
    dark = []
    for step in range(6):
        for check in range(6):
            centre = left + (right - left) * (step + 0.5) / 6, top + (bottom - top) * (check + 0.5) / 6
            x, y = figure.axes[0].transData.transform(centre).astype(int)
            dark += [check] * int(pixels[y, x, 0] < 128)
    assert dark == [5, 0, 1, 2, 3, 4]


def test_the_overview_of_costs_fits_its_page(link_cells):
    overview = make_outline(compare_cells(link_cells)).figures[0]
    figure = draw_chart(overview.content)
    boxes = [axes.get_tightbbox(FigureCanvasAgg(figure).get_renderer()) for axes in figure.axes]
    assert (overview.stem, [box.count_overlaps(boxes) for box in boxes]) == ("figures/cost", [1, 1])
    assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for box in boxes)
