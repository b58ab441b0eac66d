"""The engine on curves that are declared here, as a new kind of problem would be."""

import numpy as np
from numpy.testing import assert_allclose

from modelgen.runtime.continuation import engine
from modelgen.runtime.continuation.problem import Problem
from modelgen.runtime.continuation.sign_changes import sign_changes


class Viviani(Problem):
    """A sphere cut by a cylinder: a figure of eight that crosses itself at (2, 0, 0)."""

    step = 0.1

    def __init__(self, top=np.inf):
        self.lows, self.highs = np.full(3, -np.inf), np.array([np.inf, np.inf, top])

    def unknowns(self, state):
        return state

    def scales(self, state):
        return np.ones(3)

    def state_at(self, unknowns, near):
        return unknowns

    def residual(self, state):
        x, y, z = state
        return np.array([x**2 + y**2 + z**2 - 4, (x - 1) ** 2 + y**2 - 1])

    def jacobian(self, state):
        x, y, z = state
        return 2 * np.array([[x, y, z], [x - 1, y, 0]])


def at_angle(angle):
    return np.array([1 + np.cos(angle), np.sin(angle), 2 * np.sin(angle / 2)])


def test_a_loop_is_followed_once_through_its_own_crossing():
    problem = Viviani()
    stations, ends = engine.trace_both_ways(problem, problem.station(at_angle(1)))
    points = np.array([station.unknowns for station in stations])
    assert ends == ("closed", "closed")
    assert_allclose([problem.residual(point) for point in points], 0, atol=1e-13)
    angles = np.unwrap(np.arctan2(points[:, 1], points[:, 0] - 1))
    assert_allclose(abs(angles[-1] - angles[0]), 4 * np.pi)

    turns = [found for _, found in sign_changes(problem, stations, lambda s: s.heading[2])]
    assert len(turns) == 2
    for found in turns:
        exact = [0, 0, 2 * np.sign(found.unknowns[2])]
        assert (np.abs(found.unknowns - exact) <= found.precision).all()
        assert found.precision.max() < 1e-9


def test_a_curve_ends_on_the_edge_of_its_range():
    problem = Viviani(top=1)
    stations, ends = engine.trace_both_ways(problem, problem.station(at_angle(-1)))
    assert ends == ("range", "range")
    edges = sorted((stations[0].unknowns, stations[-1].unknowns), key=lambda point: point[1])
    assert_allclose(edges, [[1.5, -(0.75**0.5), 1], [1.5, 0.75**0.5, 1]], rtol=1e-12)


def test_a_pole_is_located_as_a_zero_is():
    problem = Viviani(top=1)
    stations, _ = engine.trace_both_ways(problem, problem.station(at_angle(-1)))
    found = list(sign_changes(problem, stations, lambda s: 1 / (s.unknowns[2] + 1.5)))
    assert len(found) == 2
    for _, pole in found:
        assert abs(pole.unknowns[2] + 1.5) < 1e-7
