"""What each kind of figure shows."""

import pickle
from types import SimpleNamespace as Data

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

from modelgen.runtime.plots.branches import plot_branch
from modelgen.runtime.plots.charts import plot_chart
from modelgen.runtime.plots.nullclines import zero_contour
from modelgen.runtime.plots.space_time import Run
from modelgen.runtime.plots.trajectories import plot_solution

from support import package


@pytest.fixture
def ax():
    yield Figure().add_subplot()
    pyplot.close("all")


def lines(ax, label):
    return [line for line in ax.lines if line.get_label() == label]


def spans(ax, label):
    bars = [bar for bar in ax.patches if bar.get_label() == label]
    return [(bar.get_x(), bar.get_x() + bar.get_width()) for bar in bars]


def test_a_branch_is_solid_dashed_or_dotted_by_its_verdict(ax):
    y = np.linspace(-1, 1, 9)
    branch = Data(
        parameter="r",
        states=("u", "x1"),
        values=y**2,
        y=np.array([0 * y, y]),
        stretches=((0, 4, "unstable"), (4, 7, "stable"), (7, 8, "undecided")),
        points=[Data(kind="fold", value=0.0, y=np.zeros(2))],
    )
    plot_branch(branch, ax, "x1")
    drawn = {line.get_label(): (line.get_linestyle(), *line.get_ydata()) for line in ax.lines}
    assert ax.get_ylabel() == "$x_{1}$" and drawn == {
        "unstable": ("--", *y[:5]),
        "stable": ("-", *y[4:8]),
        "undecided": (":", *y[7:]),
        "fold": ("None", 0),
    }


def test_a_branch_that_runs_to_infinity_stays_in_view(ax):
    params = {"offset": 1, "a": -1, "b": -0.5}  # x = 1/(0.5 - a)
    found = package("scalar").branch("a", (-2, 2), params=params)
    low, high = found.plot(ax).get_ylim()
    assert found.y.max() > 1e6 and low < 0.4 and 4 < high < 50


def test_folds_are_marked_on_a_branch_and_drawn_in_a_chart(ax):
    m = package("backward")
    m.branch("r", (-1, 1)).plot(ax)
    np.testing.assert_allclose(lines(ax, "fold")[0].get_xydata(), [[-0.25, 0.5]], atol=1e-6)
    chart = m.chart({"r": (-1, 1), "b": (0.5, 1.5)}, lines=5).plot()
    ((r, b),) = (line.get_data() for line in lines(chart, "fold"))
    np.testing.assert_allclose(r, -(b**2) / 4, atol=1e-6)


def test_a_chart_has_dots_only_for_kinds_without_a_curve(ax):
    grid, kinds = np.linspace(0, 1, 3), ("hopf", "fold", "transcritical")
    chart = Data(
        names=("tau1 = tau2", "k"),
        curves=[Data(kind=kind, mode=0, x=grid, y=grid, l1=None) for kind in kinds],
        points=[Data(kind="cusp", x=0.5, y=0.5)],
        steady=[Data(kind=kind, x=0.1, y=0.2) for kind in ("fold", "end")],
        x=grid,
        y=grid,
        exists=np.ones((3, 3), bool),
        undecided=np.zeros((3, 3), bool),
        _depths=np.ones((2, 3, 3)),
    )
    plot_chart(chart, ax)
    labels = [line.get_label() for line in ax.lines]
    assert sorted(labels) == ["Hopf", "cusp", "end", "fold", "transcritical"]
    assert len({line.get_color() for line in ax.lines}) == 5


def test_a_zero_contour_leaves_out_poles_and_keeps_zeros():
    random, grid = np.random.default_rng(0), np.linspace(-1, 1, 200)
    x, y = np.meshgrid(grid, grid)
    for _ in range(10):
        (slope, shift), radius = random.uniform(-0.2, 0.2, 2), random.uniform(0.2, 0.4)
        circle = x**2 + y**2 - radius**2
        found = zero_contour(grid, grid, circle / (x - 0.8 + slope * y / 2 + shift / 4))
        found = found[:, np.isfinite(found[0])]
        np.testing.assert_allclose(np.hypot(*found), radius, atol=1e-3)
        assert found.shape[1] == np.isfinite(zero_contour(grid, grid, circle)[0]).sum()


def test_no_nullcline_runs_along_the_pole_of_a_ratio(ax):
    found = package("li").nullclines({"u": (-1, 9), "v": (1, 9)})
    u, v = lines(found.plot(ax), "$v$ nullcline")[0].get_data()
    assert np.isfinite(u).sum() > 100 and np.nanmax(np.abs(v - 0.96 / 0.92 * u)) < 0.01


def test_a_normal_form_stops_above_zero(ax):
    diagram = package("wang").bifurcation_diagram("tau", [0, 60], until=50)
    parabolas = lines(diagram.plot(ax), "normal form")
    assert len(parabolas) == len(diagram.normal_forms) == 5
    for line, form in zip(parabolas, diagram.normal_forms, strict=True):
        tau, x = line.get_data()
        swing = form.amplitude[0] * np.sqrt(np.abs(tau - form.crossing.value))
        np.testing.assert_allclose(np.abs(x - form.crossing.y[0]), swing, atol=1e-6)
        assert x.min() > 0 and np.ptp(x) > 0.3


@pytest.mark.parametrize(("name", "tau"), [("wang", 7), ("wang", 0.05), ("liu", 5), ("li", 0)])
def test_the_roots_plot_holds_all_the_first_ten_roots(name, tau, ax):
    m = package(name)
    m.stability(params={"tau": tau}).plot(ax)
    points = np.vstack([line.get_xydata() for line in lines(ax, "stable") + lines(ax, "unstable")])
    expected = m.roots(points[:, 0].min() * (1 + 1e-6), params={"tau": tau})
    assert len(points) >= 10
    np.testing.assert_allclose(np.sort(points[:, 0]), np.sort(expected.real), atol=1e-8)


def field_of(values):
    t, x = np.linspace(0, 100, 400), np.linspace(0, np.pi, 20)
    return Run(("u",), t, values(t[:, None], x)[None], x)


def test_a_short_transient_does_not_flatten_a_heat_map(ax):
    run = field_of(lambda t, x: 5 + np.exp(-t) + 1e-3 * np.cos(x) * np.sin(t))
    mesh = plot_solution(run, ax).collections[0]
    assert np.ptp(np.percentile(mesh.norm(run.y.ravel()).data, [10, 90])) > 0.25
    assert mesh.get_clim() == (run.y.min(), run.y.max())
    ticks = mesh.colorbar.get_ticks()
    assert len(ticks) == 5 and np.diff(mesh.norm(ticks)).min() > 0.15


def test_a_constant_field_states_its_value(ax):
    plot_solution(field_of(lambda t, x: 2.5 + 1e-15 * t * x), ax)
    assert "$u$ = 2.5" in ax.texts[0].get_text()


def test_sparse_outputs_are_not_joined(ax):
    t, y = np.array([0.0, 9.0]), np.ones((1, 2, 5))
    plot_solution(Run(("u",), t, y[..., 0], None, joined=False), ax)
    assert ax.lines[0].get_linestyle() == "None" and ax.lines[0].get_marker() == "o"
    profiles = plot_solution(Run(("u",), t, y, np.arange(5.0), joined=False))
    assert [line.get_label() for line in profiles.lines] == ["$t$ = 0", "$t$ = 9"]


def test_two_outputs_draw_the_whole_solution(ax):
    m = package("wang")
    run = m.simulate([0, 100])
    t, x = run.plot(ax).lines[0].get_data()
    fine = m.simulate(np.linspace(0, 100, 777))
    np.testing.assert_allclose(np.interp(fine.t, t, x), fine["x"], atol=2e-3 * np.ptp(x))
    np.testing.assert_array_equal(run.plot_phase().lines[0].get_xdata(), x)
    assert run.t.tolist() == [0, 100]
    assert pickle.loads(pickle.dumps(run)).plot().lines[0].get_linestyle() == "None"


def test_every_state_gets_a_surface_and_a_heat_map(ax):
    run = package("li").simulate(np.linspace(0, 9, 300), x=np.linspace(0, np.pi, 5))
    surfaces = run.plot_surface().figure.axes
    assert [panel.get_zlabel() for panel in surfaces] == ["$u$", "$v$"]
    for panel, y in zip(surfaces, run.y, strict=True):
        np.testing.assert_allclose(panel.zz_dataLim.intervalx, [y.min(), y.max()], rtol=0.02)
    maps = [panel.collections[0] for panel in run.plot().figure.axes[:2]]
    assert [mesh.colorbar.ax.get_ylabel() for mesh in maps] == ["$u$", "$v$"]


def test_three_states_get_a_portrait_with_its_labels_on_the_page(ax):
    run = package("zhao").simulate(np.linspace(0, 50, 2000))
    box = run.plot_phase()
    np.testing.assert_array_equal(np.array(box.lines[0].get_data_3d())[:, -1], run.y[:, -1])
    box.figure.draw_without_rendering()
    for axis, name in zip((box.xaxis, box.yaxis, box.zaxis), "123", strict=True):
        corners = axis.label.get_window_extent().get_points()
        assert axis.get_label_text() == f"$u_{{{name}}}$"
        assert all(box.figure.bbox.contains(*corner) for corner in corners)


def test_a_comparison_shows_each_models_intervals(ax):
    found = package("wang_hybrid").compare(bounds=(0, 20))
    found.plot(ax)
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["wang", "wang_hybrid"]
    np.testing.assert_allclose(spans(ax, "stable"), [*found[0].intervals, *found[1].intervals])
    assert np.diff(spans(ax, "stable") + spans(ax, "unstable")).sum() == pytest.approx(40)


def test_a_comparison_tells_one_model_from_itself(ax):
    m = package("wang")
    m.compare((m, {"r": 2.5}), bounds=(0, 20), params={"r": 3}).plot(ax)
    assert [tick.get_text().split(" = ")[-1] for tick in ax.get_yticklabels()] == ["3", "2.5"]


def test_a_design_shows_its_gain_within_its_range(ax):
    found = package("wang_hybrid").design({"k2": (0, 0.05)}, params={"k1": 1})
    found.plot(ax)
    np.testing.assert_allclose(0.05 * np.array(spans(ax, "goal met")), [(0.0043886687, 0.05)], 1e-6)
    assert 0.05 * lines(ax, "design")[0].get_xdata()[0] == pytest.approx(found.gains["k2"])


def test_a_sweep_is_drawn_over_what_was_varied(ax):
    m = package("wang")
    along = m.sweep({"p1": [0.9, 0.8], "p2": [0.9, 0.8], "r": 3}, [50], summaries=True)
    along.plot(ax, state="y")
    assert ax.get_xlabel() == "$p_{1}$ = $p_{2}$"
    np.testing.assert_array_equal(
        lines(ax, "maximum")[0].get_ydata(), along.summary.maximum[::-1, 1]
    )
    plane = m.sweep({"tau": [3, 2, 1], "r": [2, 3]}, [50], grid=True, summaries=True)
    mesh = plane.plot(of="mean").collections[0]
    np.testing.assert_array_equal(mesh.get_array(), plane.summary.mean[:, 0].reshape(3, 2)[::-1].T)
    many = m.sweep({"tau": np.arange(1, 9)}, np.arange(50))
    curves = many.plot().collections[0]
    np.testing.assert_array_equal(np.array(curves.get_segments())[..., 1], many["x"])
    np.testing.assert_array_equal(curves.get_array(), many.values["tau"])
