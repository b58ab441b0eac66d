import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose
from scipy.special import lambertw

from modelgen import errors, space

from support import entries, package

X = np.array([0, 0.4, 1.9, np.pi])


@pytest.mark.parametrize("cells", [8, 64, 128, 1024])
@pytest.mark.parametrize(
    ("name", "shape", "tau"),
    [
        ("linear_diffusion", np.cos, 1),
        ("dirichlet_heat", np.sin, 0.4),
        ("linear_diffusion", np.cos, 1e-4),
    ],
)
def test_a_mode_decays_at_its_root(name, shape, tau, cells):
    root = -2.1 + lambertw(-tau * np.exp(2.1 * tau)) / tau
    params = {"tau": tau} | ({"a00": 1.9, "b00": -1} if name == "linear_diffusion" else {})
    first = package(name).states[0]
    history = {first: lambda t, x: np.exp(root * t).real * shape(2 * x)}
    run = package(name).simulate(
        [0.3, 2], params=params, history=history, x=X, resolution=cells, rtol=1e-8
    )
    assert_allclose(run[first], np.outer(np.exp(root * run.t).real, shape(2 * X)), atol=2e-8)
    assert run.steps + run.rejected < 900


def test_diffusion_does_not_limit_the_step():
    coarse, fine = (package("li").simulate([50], resolution=cells) for cells in (32, 2048))
    assert fine.steps < 1.1 * coarse.steps
    assert_allclose(fine.y[:, :, ::16], coarse.y, rtol=1e-6)


def test_order_in_time():
    m, options = package("li"), {"x": X, "resolution": 16, "rtol": 0.5, "atol": 1e9}
    finest = m.simulate([9], max_step=0.002, **options).y
    coarse, fine = (
        np.abs(m.simulate([9], max_step=h, **options).y - finest).max() for h in (0.05, 0.025)
    )
    assert 3.6 < np.log2(coarse / fine) < 4.6


@pytest.mark.filterwarnings("ignore:.*under-resolved")
def test_orders_in_space():
    def errors_by_grid(name, grids, **options):
        runs = [
            package(name).simulate([3], x=X, resolution=cells, rtol=1e-11, **options).y
            for cells in grids
        ]
        return [np.abs(run - runs[-1]).max() for run in runs[:-1]]

    # Neumann converges faster than any power. A sine series of the reaction falls like k**-3 only.
    coarse, fine = errors_by_grid("li", (8, 16, 64), params={"d1": 0.01, "d2": 0.01})
    assert fine < 1e-3 * coarse
    coarse, fine = errors_by_grid("dirichlet_heat", (16, 32, 256), params={"square": 3})
    assert 3.5 < np.log2(coarse / fine) < 5


def test_a_turing_pattern_grows_in_the_predicted_mode():
    m, params = package("li_turing"), {"l": 10}
    dispersion, noise = m.dispersion(params=params), np.random.default_rng(0).uniform(0.5, 1, 30)
    modes = np.arange(1, 31)
    history = [
        lambda x: dispersion.y[0] + 1e-8 * noise @ np.cos(np.outer(modes, x) / 10),
        dispersion.y[1],
    ]
    run = m.simulate([1500, 2000], params=params, history=history, rtol=1e-10)
    sizes = np.abs(np.trapezoid(run["u"][:, None] * np.cos(np.outer(modes, run.x) / 10), axis=2))
    rates = np.log(sizes[1] / sizes[0]) / 500
    fastest = dispersion.modes[dispersion.growth.argmax()]
    assert abs(modes[sizes[1].argmax()] - fastest) <= 1
    assert_allclose(rates[fastest - 1], dispersion.growth.max(), rtol=1e-3)


def test_a_history_that_misses_the_boundary_values():
    odd = np.arange(1, 200, 2)
    exact = 4 / np.pi * np.sin(np.outer(X, odd)) @ (np.exp(-0.2 * odd**2) / odd)
    run = package("dirichlet_heat").simulate(
        [0.2], params={"a": -1e-12, "b": 0}, history=[1], x=X, rtol=1e-5
    )
    assert_allclose(run["u"][0], exact, atol=1e-4)


def test_a_fine_history_is_not_aliased():
    run = package("linear_diffusion").simulate([1e-4], history=[lambda x: np.cos(64 * x), 0], x=[0])
    assert_allclose(run["x"], np.exp(-1e-4 * (64**2 + 1)), rtol=1e-6)


def test_an_under_resolved_run_warns():
    with pytest.warns(errors.ModelgenWarning, match="under-resolved"):
        package("li_turing").simulate([500], params={"l": 10}, resolution=16)
    with pytest.warns(errors.ModelgenWarning, match="under-resolved"):  # and does not blow up
        run = package("li_turing").simulate([3000], params={"l": 10}, resolution=16)
    assert run.y.min() >= 0


def test_a_state_that_does_not_diffuse():
    run = package("linear_diffusion").simulate(
        [1], params=entries(a=np.zeros((2, 2))) | {"d1": 0}, history=lambda x: [np.cos(x)] * 2, x=X
    )
    assert_allclose(run.y[:, 0], [np.cos(X) / np.e, np.cos(X)], atol=1e-6)


def test_continuing_on_another_grid():
    m = package("li")
    second = m.simulate(
        [13], history=m.simulate([7], rtol=1e-9), x=[0, np.pi], resolution=128, rtol=1e-9
    )
    assert_allclose(second.y[:, 0], [[6.50438619, 6.50633869], [6.85523136, 6.8762379]], atol=1e-7)


def test_positions_outside_the_domain():
    with pytest.raises(errors.InputError, match="outside the domain"):
        package("li").simulate([1], x=[4])


@pytest.mark.filterwarnings("ignore:.*under-resolved")
@pytest.mark.parametrize("radius", [0.005, 0.02, 0.7])
def test_a_narrow_patch_keeps_its_mass(radius):
    history = {"x": lambda x: 1.0 * (np.abs(x - 1) < radius)}
    run = package("linear_diffusion").simulate(
        [40], params={"a00": 0}, history=history, x=[0], rtol=1e-3
    )
    assert_allclose(run["x"], 2 * radius / np.pi, rtol=0.02)


def test_choosing_the_dirichlet_boundary():
    m, options = package("dirichlet_heat"), {"params": {"square": -0.9}, "x": [0]}
    assert m.simulate([1], **options)["u"] == 0
    with pytest.warns(errors.ModelgenWarning, match="near="):
        m.simulate([1], history=[1], rtol=1e-3, **options)
    assert_allclose(m.simulate([1], history=[1], near=[1], **options)["u"], 1)


def test_a_run_does_not_depend_on_the_one_before():
    m = package("li")
    bump = 6 + sympy.cos(40 * sympy.Symbol("r1") * space) / 10
    calls = [
        {},
        {"rtol": 1e-3, "history": [bump, 6]},
        {"history": [bump, 6]},
        {"history": [bump, 6], "params": {"r1": 0.1}},
        {"history": [bump, 6], "params": {"r1": 0.1, "l": 0.5}},
        {"history": [bump, 6], "atol": 1.0},
        {"history": [5, 6]},
    ]
    forwards = [m.simulate([0.01], **call) for call in calls]
    for call, run in zip(calls[::-1], forwards[::-1], strict=True):
        again = m.simulate([0.01], **call)
        assert again.resolution == run.resolution and (again.y == run.y).all()
    assert len({run.resolution for run in forwards}) > 2
