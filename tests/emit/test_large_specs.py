"""Code grows about linearly with a spec, and large specs give the right values."""

from functools import reduce

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

from modelgen import Model, derivation, states, t
from modelgen.derive.derivation import derive
from modelgen.derive.system import systems_of
from modelgen.emit.kernel import kernel_source
from modelgen.emit.package import python_sources

from support import package

x = states("x")


def nested(n):
    return reduce(lambda e, i: (sp.Max, sp.Min)[i % 2](0.9 * e + 0.1, x(t - 1) * i), range(n), x)


LARGE = {
    "pieces": lambda n: sp.Piecewise(*[(x**2 * i, x < i) for i in range(1, 4 * n)], (0, True)),
    "windows": lambda n: sp.Piecewise(
        *[(i + 1, (x > i) & (x < i + 0.5)) for i in range(n)], (0, True)
    ),
    "largest": lambda n: sp.Max(*[i * x - i**2 for i in range(2 * n)], evaluate=False),
    "nested": nested,
    "deep": lambda n: reduce(lambda e, _: sp.sin(e) + x(t - 1), range(n + 4), x),
}


@pytest.mark.parametrize("kind", LARGE)
def test_twice_the_spec_is_about_twice_the_code(kind):
    lengths = []
    for size in (10, 20):
        model, code = Model("m", {x: LARGE[kind](size)}, history={x: 1}), {}
        lineage = [derive(systems_of(model)[0])]
        lengths.append(len(python_sources(lineage)["analysis.py"]) + len(kernel_source(lineage)))
    assert lengths[1] < 2.3 * lengths[0]
    exec(python_sources(lineage)["analysis.py"], code)
    plain = sp.lambdify(x, model.equations[x].xreplace({x(t - 1): x}), "math")
    for point in np.random.default_rng(0).uniform(-2, 25, 30):
        assert code["rates"](0, [point], [point], []) == pytest.approx([plain(point)])


def test_the_derivation_shows_the_branches_again():
    rate = sp.Piecewise(*[(x**i, (x < i) & ~(x < i - 0.7)) for i in range(1, 8)], (abs(x), True))
    (entry,) = derivation(Model("m", {x: rate}, history={x: 1})).entries.values()
    for point in np.arange(-1.1, 8, 0.25):
        assert entry.subs(x, point) == pytest.approx(rate.diff(x).subs(x, point))


def test_many_pieces_and_a_root_of_a_product():
    run = package("pieces").simulate([3, 5], rtol=1e-10)
    assert run["x"][0] == pytest.approx(13 / 3, rel=1e-9)
    assert run["y"][1] == pytest.approx(1.4062212638, rel=1e-9)
    assert package("pieces").simulate([100])["z"][0] == pytest.approx(
        sum(i**2 % 7 for i in range(60))
    )


def test_a_network_with_240_delays():
    """Up to twice the shortest delay, each link adds a closed form to its node."""
    delays = 1 + np.arange(256).reshape(16, 16) / 256
    start, links = 1 + np.arange(16.0), 1 - np.eye(16)
    rates = links @ start / 16
    expected = start + 2 * rates + (links * (2 - delays) ** 2 / 2) @ rates / 16
    assert_allclose(package("all_linked").simulate([2]).y[:, 0], expected, rtol=1e-8)
