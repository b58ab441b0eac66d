"""Folds and branch points of equilibria, in two parameters.

At a fold the Jacobian by the states loses rank, and at a branch point so does that by the states
and a parameter. Bordering the matrix turns either into a few equations (Govaerts 2000). A branch
point has one equation too many, so a defect joins the unknowns (Moore 1980). It stays zero along a
curve that the model's structure keeps, such as a state that can be absent, or a symmetry.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from modelgen.runtime.continuation.plane import Plane
from modelgen.runtime.continuation.problem import Problem, Station, norm
from modelgen.runtime.continuation.steady_equations import TOWARDS_ZERO, SteadyEquations, pinned
from modelgen.runtime.numerics.matrices import solve
from modelgen.runtime.results import Array
from modelgen.runtime.spectrum.point import Point

BOUNDARY = "boundary"

_NEAREST_TO_ZERO = 1e-6  # in arclength; where a state vanishes, another curve is met
_LARGEST_DEFECT = 1e-11  # of an equation's size; more is not rounding, and the branches part
_NEGLIGIBLE = 1e-8  # of a null vector, which is known to about the square of this
_STATE_WEIGHT = 0.5  # beside the parameters, which are what a chart shows


@dataclass(frozen=True, eq=False)
class Singular:
    """The equations at a trial point, with borders that nearly span the null spaces.

    The columns of `basis` are the directions of the unknowns in which the rank is lost.
    """

    equations: SteadyEquations
    rows: Array  # the size of each equation
    basis: Array
    column: Array
    border: Array
    defect: float

    @cached_property
    def _inverse(self) -> Array:
        matrix = self.equations.jacobian @ self.basis / self.rows[:, None]
        corner = np.zeros((len(self.border), 1))
        bordered = np.block([[matrix, self.column[:, None]], [self.border, corner]])
        return solve(bordered, np.eye(len(bordered)))

    @property
    def shortfall(self) -> Array:
        """Zero exactly where the rank is lost."""
        return self._inverse[-1, len(self.rows) :]

    @property
    def left(self) -> Array:
        """The left null vector."""
        return self._inverse[-1, : len(self.rows)] / self.rows

    @property
    def right(self) -> Array:
        """The right null vectors as rows, each with an entry for every unknown."""
        return (self.basis @ self._inverse[:-1, len(self.rows) :]).T


class SingularEquilibria(Problem[Singular]):
    """The unknowns are those of `SteadyEquations`, and for branch points the defect."""

    def __init__(self, seed: Point, plane: Plane, step: float, *, branching: bool) -> None:
        self.plane, self.step, self.branching = plane, step, branching
        self._seed = SteadyEquations(seed, plane.axes)
        self._size = self._seed.size
        free, defect = np.full(self._size, np.inf), np.full(int(branching), np.inf)
        self.lows = np.concatenate([-free, plane.lows, -defect])
        self.highs = np.concatenate([free, plane.highs, defect])
        self._units = np.append(self._seed.extents(), plane.spans)
        self._rows = self._seed.row_scales(self._units)
        self._positive = self._seed.for_each_part(seed.model.positive)

    def start(self, across: Array) -> Station[Singular] | None:
        """On the curve, from a seed that a scan in the direction `across` has found."""
        basis = self._basis(across)
        left, _, right = np.linalg.svd(self._seed.jacobian @ basis / self._rows[:, None])
        border = right[self._size - 1 :]
        state = Singular(self._seed, self._rows, basis, left[:, -1], border, 0.0)
        rough = self.station(state)
        exact = rough and self.corrected(rough, rough.unknowns, rough.heading)
        return self.station(exact, rough) if exact else None

    def _basis(self, across: Array) -> Array:
        basis = np.eye(self._size + 2, self._size + self.branching)
        if self.branching:
            basis[-2:, -1] = across
        return basis * self._units[:, None]

    def unknowns(self, state: Singular) -> Array:
        return np.append(state.equations.unknowns, [state.defect] * self.branching)

    def scales(self, state: Singular) -> Array:
        states = state.equations.extents() * np.sqrt(self._size) / _STATE_WEIGHT
        return np.concatenate([states, self.plane.spans, np.ones(int(self.branching))])

    def state_at(self, unknowns: Array, near: Station[Singular]) -> Singular | None:
        size, known = self._size, near.state
        states = pinned(unknowns[:size], near.unknowns[:size], near.heading[:size])
        if (states[self._positive & (near.unknowns[:size] > 0)] <= 0).any():
            return None
        equations = known.equations.at(np.append(states, unknowns[size : size + 2]))
        if equations is None:
            return None
        along = near.heading[size : size + 2]
        basis = self._basis(np.array([-along[1], along[0]]) / (norm(along) or 1))
        border = known.right / self._units**2 @ basis
        column = known.left * self._rows
        state = Singular(
            equations,
            self._rows,
            basis,
            column / norm(column),
            border / np.linalg.norm(border, axis=1, keepdims=True),
            float(unknowns[-1]) * self.branching,
        )
        return state if np.isfinite(state.shortfall).all() else None

    def residual(self, state: Singular) -> Array:
        balance = state.equations.residual / self._rows + state.defect * state.column
        return np.append(balance, state.shortfall)

    def jacobian(self, state: Singular) -> Array:
        equations = state.equations
        slopes = [-state.left @ equations.jacobian_slope(v, self._units) for v in state.right]
        matrix = np.vstack([equations.jacobian / self._rows[:, None], *slopes])
        by_defect = np.append(state.column, np.zeros(len(slopes)))
        return np.column_stack([matrix, by_defect]) if self.branching else matrix

    def joins(self, last: Station[Singular], fresh: Station[Singular]) -> bool:
        one, other = last.state.equations.point, fresh.state.equations.point
        smooth = np.array_equal(one.branches(), other.branches(), equal_nan=True)
        return smooth and abs(fresh.state.defect) < _LARGEST_DEFECT and super().joins(last, fresh)

    def distance_to_zero(self, station: Station[Singular]) -> float:
        """The arclength after which the tangent takes a positive state to zero."""
        x = station.unknowns[: self._size]
        slope = (station.heading * station.scales)[: self._size]
        return float((-x / slope)[self._positive & (x > 0) & (slope < 0)].min(initial=np.inf))

    def longest_step(self, station: Station[Singular]) -> float:
        return min(self.step, TOWARDS_ZERO * self.distance_to_zero(station))

    def ending(self, stations: list[Station[Singular]]) -> str:
        return BOUNDARY * (self.distance_to_zero(stations[-1]) < _NEAREST_TO_ZERO)

    def curvature(self, station: Station[Singular]) -> float:
        """The quadratic term on the centre manifold of a fold. It vanishes at a cusp."""
        state = station.state
        (null,) = state.right
        return float(state.left @ state.equations.jacobian_slope(null, self._units) @ null)

    def push(self, station: Station[Singular]) -> Array:
        """How the parameters unfold a fold. It vanishes where that is a branch point too."""
        state = station.state
        return np.asarray(state.left @ state.equations.jacobian[:, -2:] * self.plane.spans)

    def is_own(self, station: Station[Singular]) -> bool:
        """Whether the model's own Jacobian is singular, and not only that of a base."""
        weights = np.abs(station.state.left * self._rows)
        return bool(weights[: self._seed.point.model.size].max() > _NEGLIGIBLE * weights.max())

    def null_vectors(self, station: Station[Singular]) -> tuple[Array, Array]:
        """Of the model's own Jacobian, continuous along the curve."""
        state, size = station.state, self._seed.point.model.size
        right = state.right[0]
        if self.branching:  # the combination in which no parameter moves
            along = station.heading[self._size : self._size + 2]
            shifts = state.right[:, -2:] / self.plane.spans @ [-along[1], along[0]]
            right = shifts[1] * state.right[0] - shifts[0] * state.right[1]
        return state.left[:size], right[:size]
