"""Branches of equilibria against closed forms, and their stability against independent counts."""

import pickle

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

from modelgen import errors

from support import package, trials

S_CURVE = {"a": 1, "b": 0, "cube": -1}  # offset = x**3 - x
FOLD = 2 / 27**0.5


def kinds(branch):
    return [point.kind for point in branch.points]


def verdicts(branch):
    return [verdict for _, _, verdict in branch.stretches]


def assert_located(points, values):
    assert len(points) == len(values)
    for point, value in zip(points, values, strict=True):
        assert abs(point.value - value) <= point.precision < 1e-8


@pytest.mark.parametrize("near", [-1, 0, 1])
def test_an_s_curve_is_the_same_from_each_of_its_sheets(near):
    found = package("scalar").branch("offset", (-1, 1), params=S_CURVE, near=[near])
    x = found["x"]
    assert kinds(found) == ["fold", "fold"] and not any(point.ends for point in found.points)
    assert_located(found.points, [FOLD, -FOLD])
    assert_allclose([point.y[0] for point in found.points], [-(3**-0.5), 3**-0.5], rtol=1e-9)
    assert_allclose(found.values, x**3 - x, atol=1e-12)
    assert found.values[0] == -1 and found.values[-1] == 1 and not found.closed
    assert (np.diff(x) > 0).all() and np.diff(x).max() < 0.04
    assert (found.unstable == (3 * x**2 < 1 - 1e-8)).all()
    assert verdicts(found) == ["stable", "unstable", "stable"]
    assert_allclose(pickle.loads(pickle.dumps(found)).y, found.y)


@pytest.mark.parametrize("width", [1e-2, 1e-4])
def test_a_narrow_hysteresis_is_not_stepped_over(width):
    params = S_CURVE | {"a": width, "offset": 0.7}
    found = package("scalar").branch("offset", (-1, 1), params=params)
    assert_located(found.points, FOLD * width**1.5 * np.array([1, -1]))


@pytest.mark.parametrize("centre", [0, 1])
def test_a_vertical_tangent_is_no_fold_and_no_branch_point(centre):
    params = S_CURVE | {"a": -3 * centre, "square": 3 * centre, "offset": 2}
    found = package("scalar").branch("offset", (-1, 3), params=params)  # centre + (x - centre)**3
    assert kinds(found) == ["cusp"] and verdicts(found) == ["stable"]
    assert found.values[0] == -1 and found.values[-1] == 3
    assert_allclose(found.points[0].value, centre, atol=1e-9)


@pytest.mark.parametrize("near", [0, 0.5])
def test_the_transcritical_normal_form(near):
    m, params = package("scalar"), {"a": 0.5, "b": 0, "square": -1}
    found = m.branch("a", (-1, 1), params=params, near=[near])
    other = m.branch("a", (-1, 1), start=found.points[0])
    for each, slope in ((found, 2 * near), (other, 1 - 2 * near)):
        assert kinds(each) == ["transcritical"] and each.points[0].value == 0
        assert_allclose(each["x"], slope * each.values, atol=1e-12)
        assert verdicts(each) == ["stable", "unstable"][:: -1 if slope else 1]


@pytest.mark.parametrize("centre", [0, 1])
def test_a_fold_at_the_value_zero(centre):
    params = {"a": 2 * centre, "b": 0, "square": -1, "offset": 1 - centre**2}
    found = package("scalar").branch("offset", (-2, 3), params=params)
    assert_located(found.points, [-(centre**2)])
    assert found.values[0] == found.values[-1] == 3
    assert_allclose(found.points[0].y, centre, atol=1e-9)


@pytest.mark.parametrize("centre", [0, 2, 1000])
def test_an_isola_closes(centre):
    params = {"centre": centre}
    found = package("isola").branch("r", (-2, 2), params=params, near=[centre + 1])
    assert found.closed and kinds(found) == ["fold", "fold"]
    assert_allclose([point.value for point in found.points], [1, -1], rtol=1e-10)
    assert_allclose(np.hypot(found.values, found["x"] - centre), 1, rtol=1e-9)
    assert (found.unstable == (found["x"] < centre - 1e-6)).all()


def test_hopf_points_on_each_sheet_serve_the_normal_form():
    m, params = package("isola"), {"tau": 1}
    found = m.branch("r", (-2, 2), params=params)
    hopf = [point for point in found.points if point.kind == "hopf"]
    assert_allclose(np.abs([p.value for p in hopf]), [np.sqrt(1 - np.pi**2 / 16)] * 2, rtol=1e-10)
    twin = m.crossings("r", (0, 0.9), params=params)[0]
    assert_allclose([m.normal_form(p).l1 for p in hopf], m.normal_form(twin).l1, rtol=1e-8)


def test_a_controller_goes_round_the_fold_of_its_target():
    m = package("held_isola")
    found = m.branch("r", (-2, 2))
    assert found.closed and verdicts(found) == ["stable"]
    assert_allclose([point.value for point in found.points], [1, -1], rtol=1e-10)
    assert [c.kind for c in m.crossings("r", (-2, 2))] == ["end", "end"]


def test_the_other_branch_of_a_pitchfork_and_back():
    m, params = package("scalar"), {"a": 0.5, "b": -0.25, "cube": -1}
    trunk = m.branch("a", (-1, 1), params=params, near=[0])
    assert kinds(trunk) == ["transcritical"] and not trunk.y.any()
    tines = m.branch("a", (-1, 1), start=trunk.points[0])
    assert kinds(tines) == ["transcritical"] and verdicts(tines) == ["stable"]
    assert_located([*trunk.points, *tines.points], [0.25, 0.25])
    assert_allclose(tines.values, 0.25 + tines["x"] ** 2, atol=1e-12)
    assert_allclose(sorted(tines["x"][[0, -1]]), [-(0.75**0.5), 0.75**0.5])
    assert not m.branch("a", (-1, 1), start=tines.points[0]).y.any()


@pytest.mark.parametrize("r", [3, 2.5, 2 + 1e-7])
@pytest.mark.parametrize("bounds", [(0.5, 6), (1, 4), (1.5, 3), (0.1, 10)])
def test_a_pitchfork_of_two_states_is_passed_from_its_side(r, bounds):
    m, gap = package("even_toggle"), np.sqrt(r**2 / 4 - 1)
    options = {"params": {"r": r}, "near": [r / 2 + gap, r / 2 - gap]}
    found = m.branch("r", bounds, **options)
    assert kinds(found) == ["transcritical"] and verdicts(found) == ["stable"]
    assert_located(found.points, [2])
    assert_allclose(found.points[0].y, 1, rtol=1e-9)
    assert_allclose([found.y.sum(axis=0) / found.values, found.y.prod(axis=0)], 1, rtol=1e-9)
    assert found.values[0] == found.values[-1] == bounds[1]
    assert_allclose(found.y[:, 0], found.y[::-1, -1])
    (end,) = m.crossings("r", bounds, **options)
    assert end.kind == "transcritical" and end.ends and abs(end.value - 2) <= end.precision


@pytest.mark.parametrize("k", [0.5, 0.9, 0.99, 0.999])
def test_two_curved_branches_cross_within_the_precision(k):
    exact = float(mpmath.findroot(lambda r: mpmath.sinc(r) - k, (0.01, 3), solver="anderson"))
    found = package("crossed").branch("r", (0.01, 2.5), params={"k": k}, near=[0.84])
    (point,) = (point for point in found.points if point.kind == "transcritical")
    assert abs(point.value - exact) <= point.precision < 1e-7
    assert point.speed == pytest.approx(k - np.cos(exact), rel=1e-5)
    assert_allclose(found["x"], np.sin(found.values), atol=1e-7)


def test_the_loop_between_two_pitchforks_closes():
    m, params = package("even_toggle"), {"b": 1}
    trunk = m.branch("k", (-1.5, 1.5), params=params, near=[1.2, 1.2])
    assert_located(trunk.points, [-1, 1])
    for options in ({"params": params}, *({"start": point} for point in trunk.points)):
        loop = m.branch("k", (-1.5, 1.5), **options)
        assert loop.closed and kinds(loop) == ["transcritical"] * 2
        assert_located(sorted(loop.points, key=lambda point: point.value), [-1, 1])


@pytest.mark.parametrize("b", [1e-1, 1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 1e-5, 1e-6, 0, -1e-5, -1e-3])
def test_a_slightly_backward_bifurcation_keeps_its_fold(b):
    found = package("backward").branch("r", (0, 2), params={"b": b, "k": 1, "r": 1.5})
    assert_located(found.points[:1], [1])
    if b >= 1e-4:
        assert kinds(found) == ["transcritical", "fold"]
        assert_located(found.points[1:], [1 - b**2 / 4])


def test_a_backward_bifurcation_from_either_side():
    m = package("backward")
    inner = m.branch("r", (-1, 1))
    assert kinds(inner) == ["transcritical", "fold"] and inner.points[0].ends
    assert_located(inner.points, [0, -0.25])
    assert verdicts(inner) == ["unstable", "stable"]
    extinct = m.branch("r", (-1, 1), start=inner.points[0])
    assert not extinct.y.any() and verdicts(extinct) == ["stable", "unstable"]
    again = m.branch("r", (-1, 1), start=extinct.points[0])
    assert_located(again.points, [0, -0.25])
    assert again.y.min() == 0


def test_the_endemic_branch_from_a_crossing_in_a_large_population():
    m = package("nation")
    (edge,) = m.crossings("beta", (0, 1e-9), near=[1e9, 0])
    endemic = m.branch("beta", (0, 1e-9), start=edge)
    assert_allclose(endemic["S"], 0.1 / endemic.values, rtol=1e-9)


def test_a_branch_turns_at_a_kink():
    # offset = clip(x) + a*max(x, 0) rises up to x = 0, and falls from there on.
    params = {"a": -2, "offset": -0.5, "tau": 0.1}
    found = package("saturating").branch("offset", (-0.9, 0.5), params=params, near=[-0.5])
    assert kinds(found) == ["kink"] and verdicts(found) == ["stable", "unstable"]
    assert_allclose(found.values, -np.abs(found["x"]), atol=1e-8)
    assert found.values[0] == found.values[-1] == -0.9


def test_a_way_to_infinity_is_an_end():
    found = package("scalar").branch("a", (-2, 2), params={"offset": 1, "a": -1, "b": -0.5})
    assert kinds(found) == ["end"] and verdicts(found) == ["stable"]
    assert abs(found.points[0].value - 0.5) <= found.points[0].precision < 1e-5


def test_a_branch_in_a_delay_is_its_scan():
    m = package("wang")
    found, intervals = m.branch("tau", (0, 50)), m.stable_intervals("tau", (0, 50))
    stable = [found.values[[i, j]] for i, j, verdict in found.stretches if verdict == "stable"]
    assert_allclose(stable, intervals)
    assert not np.ptp(found.y, axis=1).any()


def test_what_cannot_start_a_branch_is_named():
    m = package("scalar")
    fold = m.branch("offset", (-1, 1), params=S_CURVE).points[0]
    with pytest.raises(errors.InputError, match="of the kind 'fold'"):
        m.branch("offset", (-1, 1), start=fold)
    with pytest.raises(errors.InputError, match="Give one crossing"):
        m.branch("offset", (-1, 1), start=0.3)
    (point,) = m.crossings("a", (-1, 1), params={"b": -0.25, "cube": -1}, near=[0])
    with pytest.raises(errors.InputError, match="outside the range"):
        m.branch("a", (0.5, 1), start=point)
    with pytest.raises(errors.DegenerateError, match="cannot be followed"):
        (point,) = m.crossings("a", (-1, 1), params={"b": -0.25}, near=[0])
        m.branch("a", (-1, 1), start=point)


@pytest.mark.stress
def test_random_cubics_against_their_discriminant_and_lamberts_roots():
    from scipy.special import lambertw

    count = trials(6, 400)
    for seed in range(count):
        random = np.random.default_rng(seed)
        a, b, square = random.uniform([-1, -2, -2], [3, 1, 2])
        cube, tau = -(10 ** random.uniform(-0.5, 1)), random.uniform(0.1, 2)
        folds = np.roots([3 * cube, 2 * square, a + b])
        folds = np.sort(folds[np.isreal(folds)].real)
        values = -np.polyval([cube, square, a + b, 0], folds)
        reach = 1 + 2 * np.abs(values).max(initial=0)
        params = {"a": a, "b": b, "square": square, "cube": cube, "tau": tau}
        params["offset"] = random.uniform(-reach, reach)
        found = package("scalar").branch("offset", (-reach, reach), params=params)
        assert_located([point for point in found.points if point.kind == "fold"], values)
        slope = (a + 2 * square * found["x"] + 3 * cube * found["x"] ** 2)[:, None]
        roots = slope + lambertw(b * tau * np.exp(-slope * tau), np.arange(-9, 10)) / tau
        assert (found.unstable == (roots.real > 1e-7).sum(axis=1)).all(), seed
    print(f"{count} trials, none wrong")
