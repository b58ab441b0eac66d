import pytest
from numpy.testing import assert_allclose

from modelgen import errors

from support import entries, package


def test_inhomogeneous_c1_against_a_discretisation():
    spatial, nodes = package("li"), package("li_on_nodes")
    crossing = next(c for c in spatial.crossings("tau", (0, 5)) if c.mode == 1)
    twin = nodes.crossings("tau", (4, 4.5))[0]
    assert_allclose(twin.value, crossing.value, rtol=1e-10)
    # The four samples of cos(x) have a squared length of 2.
    assert_allclose(2 * nodes.normal_form(twin).c1, spatial.normal_form(crossing).c1, rtol=1e-8)


@pytest.mark.parametrize(
    ("params", "mode"), [({"square": 1}, 1), ({"square": 1, "a": 3.5, "b": -4}, 2)]
)
def test_dirichlet_c1_against_a_discretisation(params, mode):
    spatial, nodes = package("dirichlet_heat"), package("heat_on_nodes")
    crossing = next(c for c in spatial.crossings("tau", (0, 1.1), params=params) if c.mode == mode)
    twin = min(
        nodes.crossings("tau", (0, 1.1), params=params), key=lambda c: abs(c.value - crossing.value)
    )
    # The series is cut at 11 modes there, and the samples of a sine have a squared length of 6.
    assert_allclose(
        6 * nodes.normal_form(twin).c1, spatial.normal_form(crossing).c1, rtol=3e-3 * mode**4
    )


def test_dirichlet_cycle_against_simulation():
    check = package("dirichlet_heat").check(params={"square": 1, "a": 0.5})
    assert check.agrees and len(check.measurements) == 6


def test_zero_diffusion_equals_the_ordinary_model():
    params, still = {"d1": 0, "d2": 0}, {"rate": 0}
    found = package("li").crossings("tau", (0, 9), params=params)
    assert_allclose(
        [c.value for c in found],
        [c.value for c in package("li_on_nodes").crossings("tau", (0, 9), params=still)],
    )
    run = package("li").simulate([5, 30], params=params, x=[0], rtol=1e-9)
    ordinary = package("li_on_nodes").simulate(
        [5, 30], params=still, history=[7.5, 8.8] * 4, rtol=1e-11
    )
    assert_allclose(run.y[:, :, 0], ordinary.y[:2], rtol=1e-7)


def test_the_bound_on_modes_grows_with_the_domain():
    m = package("li")
    for length in (1, 30):
        modes = {c.mode for c in m.crossings("tau", (0, 60), params={"l": length})}
        beyond = {
            c.mode
            for c in m.crossings("tau", (0, 60), params={"l": length}, max_mode=2 * length + 5)
        }
        assert modes == beyond == set(range(len(modes))) and len(modes) > length


def test_states_that_do_not_diffuse():
    m = package("linear_diffusion")
    bounded = entries(a=[[-1, 2], [-1, 0]], b=[[0, 0], [0, -1]]) | {"d1": 0}
    assert (
        m.crossings("tau", (0, 1.2), params=bounded)
        == m.crossings("tau", (0, 1.2), params=bounded, max_mode=40)
        == []
    )
    with pytest.raises(errors.UnsupportedError, match="no bound on the modes"):
        m.crossings("tau", (0, 2), params=bounded)
    assert {c.mode for c in m.crossings("tau", (0, 2), params=bounded, max_mode=9)} >= {7, 8, 9}
