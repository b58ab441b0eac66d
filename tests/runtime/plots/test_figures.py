"""What holds for the plot of every result."""

import io
import pickle
import sys
from functools import cache, partial
from itertools import combinations

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import modelgen
from modelgen import errors

from support import package

TIMES = np.linspace(0, 9)
RUNS = {"tau": [2, 5, 7]}
LINES = {
    "run": lambda: package("wang").simulate(TIMES).plot,
    "phase": lambda: partial(package("zhao").simulate(TIMES).plot_phase, "u1", "u3"),
    "nullclines": lambda: package("wang").nullclines().plot,
    "stability": lambda: package("wang").stability().plot,
    "roots": lambda: partial(modelgen.plot_roots, package("zhao").roots()),
    "intervals": lambda: package("wang").stable_intervals("tau", (0, np.inf)).plot,
    "dispersion": lambda: package("li_turing").dispersion().plot,
    "chart": lambda: package("wang").chart({"tau": (0, 9), "r": (2, 4)}, lines=5).plot,
    "curve": lambda: (
        package("wang")
        .hopf_curve(package("wang").crossings("tau", (0, 9))[0], {"tau": (0, 9), "r": (2, 4)})
        .plot
    ),
    "diagram": lambda: package("wang").bifurcation_diagram("tau", [6, 7]).plot,
    "sensitivity": lambda: package("wang").sensitivity(["r", "K"], t=[9], samples=9).plot,
    "comparison": lambda: package("wang_hybrid").compare(bounds=(0, 20)).plot,
    "design": lambda: package("wang_hybrid").design({"k2": (0, 0.05)}, params={"k1": 1}).plot,
    "runs": lambda: package("wang").sweep(RUNS, TIMES).plot,
    "summary": lambda: package("wang").sweep(RUNS, [90], summaries=True).plot,
}
PLOTS = LINES | {"heat map": lambda: package("li").simulate(np.linspace(0, 9, 300)).plot}


@cache
def plot_of(name):
    return PLOTS[name]()


def colours_of(marks):
    return {to_hex(m.get_color() if hasattr(m, "get_color") else m.get_facecolor()) for m in marks}


def entries(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("name", PLOTS)
def test_plots_take_and_return_labelled_axes(name):
    ax = Figure().add_subplot()
    assert plot_of(name)(ax=ax) is ax and ax.get_xlabel() and ax.get_ylabel() and ax.has_data()


@pytest.mark.parametrize("name", LINES)
def test_options_reach_the_marks_and_the_legend(name):
    ax = plot_of(name)(ax=Figure().add_subplot(), label="mine", color="#123456", lw=3, alpha=0.5)
    marks = [mark for mark in (*ax.lines, *ax.patches) if mark.get_label().endswith("mine")]
    assert colours_of(marks) == {"#123456"} and 0.5 in {mark.get_alpha() for mark in marks}
    assert 3 in {mark.get_linewidth() for mark in (*ax.lines, *ax.patches)}
    assert {mark.get_label() for mark in marks} <= {*entries(ax)}


@pytest.mark.parametrize("name", LINES)
def test_a_second_result_gets_new_colours(name):
    ax = Figure().add_subplot()
    for label in ("first", "second"):
        plot_of(name)(ax=ax, label=label)
    first, second = (
        colours_of(mark for mark in (*ax.lines, *ax.patches) if mark.get_label().endswith(label))
        for label in ("first", "second")
    )
    assert first and second and not first & second


def test_twin_axes_share_their_colours_and_one_legend():
    left = plot_of("run")(Figure().add_subplot(), state="x")
    right = plot_of("run")(left.twinx(), state="y")
    assert len(colours_of([*left.lines, *right.lines])) == 2
    assert entries(left) == ["$x$", "$y$"] and right.get_legend() is None


def assert_nothing_collides(figure, panels):
    figure.draw_without_rendering()
    parts = [part for ax in panels for part in (ax, ax.title, ax.get_legend(), ax.xaxis.label)]
    boxes = [part.get_window_extent() for part in parts if part is not None]
    assert not [pair for pair in combinations(boxes, 2) if pair[0].overlaps(pair[1])]
    page = figure.bbox.padded(1)
    assert all(page.contains(*box.min) and page.contains(*box.max) for box in boxes)
    assert min(ax.bbox.height for ax in panels) > 0.35 * figure.dpi


@pytest.mark.parametrize(
    ("layout", "names"),
    [
        ("constrained", ["run", "chart", "diagram", "nullclines"]),
        ("constrained", ["heat map", "runs", "design", "sensitivity"]),
        (None, ["phase", "dispersion", "summary", "chart"]),
        ("tight afterwards", ["diagram", "stability", "intervals", "curve"]),
        ("resized", ["chart", "run", "nullclines", "diagram"]),
    ],
)
def test_four_panels_fit_one_column(layout, names):
    engine = "constrained" if layout in ("constrained", "resized") else None
    figure = Figure((9, 7) if layout == "resized" else (3.4, 3.4), layout=engine)
    panels = figure.subplots(2, 2).ravel()
    for ax in panels[:2]:
        ax.set_title("before")
    for ax, name in zip(panels, names, strict=True):
        plot_of(name)(ax=ax)
    for ax in panels[2:]:
        ax.set_title("after")
    if layout == "resized":
        figure.set_size_inches(3.4, 4.4)
    elif layout == "tight afterwards":
        figure.tight_layout()
    assert_nothing_collides(figure, panels)


def test_the_user_has_the_last_word_on_layout_labels_and_legend():
    ax = Figure().add_subplot(xlabel="days", title="title")
    plot_of("run")(ax)
    ax.figure.subplots_adjust(top=0.6)
    own = ax.legend(loc="center")
    ax.figure.draw_without_rendering()
    assert ax.get_position().y1 == pytest.approx(0.6) and ax.title.get_position()[1] == 1
    assert ax.get_xlabel() == "days" and ax.get_legend() is own


@pytest.mark.parametrize(
    ("kind", "type_3", "true_type"),
    [("pdf", rb"/Subtype /Type3", rb"/FontFile2"), ("eps", rb"/FontType 3 ", rb"/FontType 42")],
)
def test_the_users_own_savefig_embeds_true_type(kind, type_3, true_type):
    settings, file = dict(matplotlib.rcParams), io.BytesIO()
    figure = plot_of("run")().figure
    pyplot.savefig(file, format=kind)
    pyplot.close(figure)
    assert true_type in file.getvalue() and type_3 not in file.getvalue()
    assert {key for key in settings if settings[key] != matplotlib.rcParams[key]} <= {"backend"}


def test_pages_of_one_file_keep_one_kind_of_font():
    """Text that is encoded for one kind is garbled by the other."""
    file, figure = io.BytesIO(), plot_of("run")(Figure().add_subplot()).figure
    with matplotlib.rc_context({"pdf.compression": 0}), PdfPages(file) as pages:
        pages.savefig(figure)
    assert (b"\0s\0t\0a" in file.getvalue()) == (b"/FontFile2" in file.getvalue())


def test_a_figure_survives_pickling():
    figure = pickle.loads(pickle.dumps(plot_of("run")(Figure().add_subplot()).figure))
    figure.savefig(file := io.BytesIO(), format="pdf")
    assert b"/FontFile2" in file.getvalue() and entries(figure.axes[0]) == ["$x$", "$y$"]


@pytest.mark.parametrize(
    ("name", "options", "text"),
    [
        ("run", {"colour": "red"}, "Did you mean 'color'"),
        ("run", {"color": "reddish"}, "Give one colour"),
        ("run", {"ax": "x"}, "state='x'"),
        ("run", {"state": "z"}, "no state 'z'"),
        ("heat map", {"marker": "o"}, "no option 'marker'"),
        ("runs", {"of": "period"}, "transient="),
        ("summary", {"of": "periods"}, "Did you mean 'period'"),
    ],
)
def test_mistakes_are_named(name, options, text):
    with pytest.raises(errors.InputError, match=text):
        plot_of(name)(**{"ax": Figure().add_subplot()} | options)


def test_a_missing_extra_names_its_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(errors.MissingExtraError, match=r"\[plot\]"):
        package("wang").stability().plot()
