"""Seeded scans against algebraic criteria, which share no code with them.

"Undecided" is counted and allowed in a few trials. A wrong verdict never is.
"""

import warnings
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from modelgen import errors

from support import entries, package, trials

pytestmark = pytest.mark.stress


def judge(make_trial, count):
    """A trial gives a scan, values to probe, and a function that is negative where it is stable."""
    outcomes, wrong = Counter(), []
    for seed in range(count):
        scan, probes, excess = make_trial(np.random.default_rng(seed))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", errors.ModelgenWarning)
                found = scan()
        except errors.AnalysisError:
            outcomes["undecided"] += 1
            continue
        edges = np.array([*found.bounds, *np.ravel(found)])
        probes = np.concatenate([probes, edges + 1e-7 * abs(edges), edges - 1e-7 * abs(edges)])
        for value in probes[(probes > edges[0]) & (probes < edges[1])]:
            doubted = any(part.low <= value <= part.high for part in found.undecided)
            stable, truth = any(low < value < high for low, high in found), excess(value)
            if not doubted and abs(truth) > 1e-11 and stable != (truth < 0):
                wrong.append((seed, value, stable, truth))
                break
        outcomes["undecided" if found.undecided else "decided"] += 1
    print(f"{count} trials: {dict(outcomes)}, wrong: {len(wrong)}")
    assert not wrong
    assert outcomes["undecided"] <= 0.02 * count


def hurwitz_conditions(m):
    """All are positive exactly if the 3 by 3 matrix is stable."""

    def minor(i, j, k, l):
        return m[i][k] * m[j][l] - m[i][l] * m[j][k]

    first = -(m[0][0] + m[1][1] + m[2][2])
    second = minor(0, 1, 0, 1) + minor(0, 2, 0, 2) + minor(1, 2, 1, 2)
    third = m[0][1] * minor(1, 2, 0, 2) - m[0][0] * minor(1, 2, 1, 2) - m[0][2] * minor(1, 2, 0, 1)
    return first, third, first * second - third


def plain(random):
    a, b, c = random.normal(size=(3, 3, 3)) * (random.random((3, 3, 3)) < 0.7)
    return a - random.uniform(0.3, 2) * np.eye(3), b / 2, c / 8 * random.integers(2), []


def pair_at(real, frequency):
    """Coefficients, by power of g, of a pair with this polynomial as its real part."""
    matrices = np.zeros((3, 3, 3))
    matrices[:, 0, 0] = matrices[:, 1, 1] = np.pad(real.coef, (0, 3 - len(real.coef)))
    matrices[0, 0, 1], matrices[0, 1, 0], matrices[0, 2, 2] = frequency, -frequency, -1
    return matrices


def mixed(random, matrices):
    basis = np.linalg.qr(random.normal(size=(3, 3)))[0] * 10 ** random.uniform(-0.3, 0.3, 3)
    return basis @ matrices @ np.linalg.inv(basis)


def narrow_window(random, order=1):
    centre, width, frequency = (
        random.uniform(-3, 3),
        10 ** random.uniform(-4, -1),
        random.uniform(0.3, 3),
    )
    real = Polynomial.fromroots([centre - width, centre + width]) * random.choice([-1, 1])
    real = real * 10 ** random.uniform(-1, 1.5) + frequency / np.tan(order * np.pi / 2)
    return *mixed(random, pair_at(real, frequency)), [centre]


def near_coincidence(random, order=1):
    """A pair and a real root cross within a hair of each other, in any directions."""
    centre, gap, frequency = (
        random.uniform(-3, 3),
        10 ** random.uniform(-7, -2),
        random.uniform(0.3, 3),
    )
    slopes = random.choice([-1, 1], 2) * 10 ** random.uniform(-1, 1, 2)
    real = slopes[0] * Polynomial([-centre, 1]) + frequency / np.tan(order * np.pi / 2)
    matrices = pair_at(real, frequency)
    matrices[:2, 2, 2] = slopes[1] * np.array([-centre - gap, 1])
    return *mixed(random, matrices), [centre + gap / 2]


def scan_of(random, a, b, c, **others):
    """The states are rescaled and reordered, and the idle delay may be long."""
    units, order = 10 ** (random.uniform(-4, 4, 3) * random.integers(2)), random.permutation(3)
    a, b, c = ((m * units / units[:, None])[np.ix_(order, order)] for m in (a, b, c))
    params = entries(a=a, b=b, c=c) | {
        "g": random.uniform(-4, 4),
        "tau": 10 ** random.uniform(-1, 3),
    }
    return lambda: package("quadratic_in_gain").stable_intervals(
        "g", (-4, 4), params=params | others
    )


@pytest.mark.parametrize("system", [plain, narrow_window, near_coincidence])
def test_scans_against_routh_hurwitz(system):
    def trial(random):
        a, b, c, probes = system(random)
        in_g = [[Polynomial([a[i, j], b[i, j], c[i, j]]) for j in range(3)] for i in range(3)]
        edges = np.sort([r.real for p in hurwitz_conditions(in_g) for r in p.trim(1e-14).roots()])
        probes = [*probes, *(edges[1:] + edges[:-1]) / 2, *random.uniform(-4, 4, 20)]
        exact = np.frompyfunc(Fraction, 1, 1)([a, b, c])  # in floats the conditions cancel badly

        def excess(g):
            return -min(
                hurwitz_conditions(exact[0] + (exact[1] + exact[2] * Fraction(g)) * Fraction(g))
            )

        return scan_of(random, a, b, c), probes, excess

    judge(trial, trials(8, 700))


@pytest.mark.parametrize("system", [plain, narrow_window, near_coincidence])
def test_scans_against_matignon(system):
    def trial(random):
        order = random.uniform(0.3, 0.98)
        a, b, c, probes = plain(random) if system is plain else system(random, order)

        def excess(g):
            roots = np.linalg.eigvals(a + b * g + c * g**2)
            return ((order * np.pi / 2 - np.abs(np.angle(roots))) * np.abs(roots)).max()

        return scan_of(random, a, b, c, q=order), [*probes, *np.linspace(-4, 4, 400)], excess

    judge(trial, trials(3, 200))


def test_scans_with_a_delay_against_hayes():
    """x' = a x + b x(t - tau) is stable for a*tau < 1 and -w/sin(w tau) < b < -a."""

    def trial(random):
        tau = 10 ** random.uniform(-2, 1.3)
        a = (1 - 10 ** random.uniform(-4, 0.8)) / tau  # near 1/tau the window is narrow
        angle = brentq(lambda angle: angle / np.tan(angle) - a * tau, 1e-9, np.pi - 1e-9)
        lowest, reach = -angle / np.sin(angle) / tau, random.uniform(7, 15) / tau
        params = {"a": a, "tau": tau, "b": random.uniform(-reach, reach)}
        return (
            lambda: package("scalar").stable_intervals(
                "b", (-reach, reach), params=params, near=[0]
            ),
            [(lowest - a) / 2, *random.uniform(-reach, reach, 20)],
            lambda b: max(lowest - b, b + a) * tau,
        )

    judge(trial, trials(4, 300))


def test_thresholds_do_not_depend_on_the_origin_or_the_unit():
    m, count = package("shifted"), trials(6, 500)
    for seed in range(count):
        random = np.random.default_rng(seed)
        unit = 10 ** random.uniform(-9, 9)
        shift = unit * random.choice([-1, 0, 1]) * 10 ** random.uniform(-17, 4)
        params = {"a": random.uniform(0.1, 4.9), "unit": unit, "shift": shift}
        (hopf,) = m.crossings("a", (0, 5), params=params)
        assert_allclose(hopf.value, 3.6187986041, rtol=1e-9, err_msg=f"seed {seed}")
    print(f"{count} trials, none wrong")
