"""Finds the equilibria without infection, and chooses the one at which R0 is taken."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp

from modelgen.derive.reproduction.rest import RestSystem
from modelgen.runtime.errors import AnalysisError, NoEquilibriumError, warn
from modelgen.runtime.frozen import FrozenDict
from modelgen.runtime.model.compiled import scales
from modelgen.runtime.results import Array, show
from modelgen.runtime.steady.search import by_distance

_STARTS, _ITERATIONS = 60, 90
_SAME = 1e-5  # a double root is found to about this accuracy only
_NEGLIGIBLE = 1e-9  # of the largest rate, or of a state's scale: well above Newton's error
_SETTLING = 1e-6  # the tolerance of a run that only has to end near an equilibrium
_SEED = 1e-3  # of a state's scale: enough of an absent one to show where it flows
_CANCELLED = 1e-10  # of the size of a sum's terms, after a linear solve
_NEAR_ZERO = 1e-11  # of a state's scale: a smaller value is tried as zero
_ROUNDING = 1e-14  # of a step or a singular value, with rows and states in their own sizes


@dataclass(frozen=True)
class DiseaseFree:
    """`doubt` says why R0 may be no threshold there. `others` are stable without infection too."""

    point: Array
    others: list[Array]
    notes: list[str]
    doubt: str


def _origins(flows: Array, susceptible: list[int], emptied: list[int]) -> Array:
    """Row j has the share of the emptied state j that came from each susceptible state."""
    inflows, origins = np.nan_to_num(flows).clip(0), np.zeros(flows.shape)
    origins[np.ix_(emptied, susceptible)] = inflows[np.ix_(emptied, susceptible)]
    for _ in range(len(emptied) + 1):  # those who have moved on keep their origin
        origins /= np.maximum(origins.sum(axis=1, keepdims=True), 1e-300)
        later = [j for j in emptied if not origins[j].any()]
        origins[later] = inflows[later] @ origins
    return origins


class Search:
    def __init__(self, system: RestSystem, infected: Sequence[int]) -> None:
        self.system, self.infected = system, list(infected)
        self.healthy = [index for index in range(system.size) if index not in infected]
        self.totals = system.totals(self.healthy, at_rest=True)

    def named(self, point: Array) -> Mapping[str, float]:
        names = (state.name for state in self.system.setting.states)
        return FrozenDict(zip(names, (point + 0.0).tolist(), strict=True))

    def choose(self, history: Array, near: Array | None) -> DiseaseFree:
        start = self._uninfected(history) if near is None else near.copy()
        start[self.infected] = 0
        found = by_distance(self._equilibria(start), start)
        if not len(found):
            setting = self.system.setting
            raise NoEquilibriumError(
                f"{setting.model.name} has no equilibrium without {setting.names(self.infected)}. "
                "Name all infected states, or give a guess with near=."
            )
        verdicts = [self.system.stability(point, self.healthy) for point in found]
        # One that only its delay unsettles is still the one meant, and not an empty population.
        viable = [
            index
            for index, point in enumerate(found)
            if verdicts[index] != "unstable"
            or self.system.stability(point, self.healthy, delayed=False) != "unstable"
        ]
        chosen = 0 if near is not None else self._default(found, viable, start)
        others = [found[i] for i in viable if i != chosen and verdicts[i] != "unstable"]
        notes = []
        if len(self.totals):
            notes.append(
                "The equilibria without infection form a continuum. "
                + (
                    "This one is the history's population before any infection: nobody has "
                    "recovered, and conserved totals keep their level. Choose another with near=."
                    if near is None
                    else "This one has the totals of near=."
                )
            )
        if others:
            listed = "; ".join(show(self.named(point)) for point in others[:4])
            notes.append(
                f"Other equilibria are stable without infection too: {listed}. Choose with near=."
            )
        doubt = ""
        if verdicts[chosen] == "unstable":
            doubt = (
                "This equilibrium is unstable even without infection, so an infection meets "
                "another state than this. Simulate the model."
            )
        elif self.system.is_forced_at(found[chosen]):
            doubt = (
                "This is an equilibrium of the averaged system only. The true state without "
                "infection is periodic, and its threshold may differ. Simulate the model."
            )
        return DiseaseFree(found[chosen], others, notes, doubt)

    def _default(self, found: Array, viable: list[int], start: Array) -> int:
        """The one with most states present; among equals, the one that the history leads to."""
        if not viable:
            listed = "; ".join(show(self.named(point)) for point in found[:4])
            raise AnalysisError(
                f"Each equilibrium of {self.system.setting.model.name} without infection is "
                f"unstable by itself ({listed}), so R0 would be no threshold. Name all infected "
                "states, or insist on one equilibrium with near=."
            )
        ranks = {i: (bool((found[i] >= 0).all()), np.count_nonzero(found[i])) for i in viable}
        best = [i for i in viable if ranks[i] == max(ranks.values())]
        if len(best) == 1:
            return best[0]
        nearest = by_distance(found[best], self._settled(start, found[best]))[0]
        warn(
            f"Several equilibria are stable without infection. R0 is taken at "
            f"{show(self.named(nearest))}, to which the history leads. Choose with near=."
        )
        return next(i for i in best if (found[i] == nearest).all())

    def _settled(self, start: Array, ends: Array) -> Array:
        """Where the model goes without infection and without delay."""
        block = self.system.jacobians(ends)[:, self.healthy][:, :, self.healthy]
        rates = np.abs(np.linalg.eigvals(np.nan_to_num(block)))
        slowest = rates[rates > _NEGLIGIBLE * rates.max()].min(initial=np.inf)
        moving = np.isin(np.arange(len(start)), self.healthy)
        run = solve_ivp(
            lambda _, x: np.where(moving, self.system.rates(x[None])[0], 0),
            (0, 100 / slowest),
            start,
            "LSODA",
            rtol=_SETTLING,
            atol=_NEGLIGIBLE * scales(start),
        )
        return np.asarray(run.y[:, -1]) if np.isfinite(run.y[:, -1]).all() else start

    def _uninfected(self, history: Array) -> Array:
        """The history with the infected and the removed given back to the susceptible."""
        inside = np.where(history != 0, history, _SEED * scales(history))
        slopes = self.system.jacobians(inside[None])[0]
        susceptible = [j for j in self.healthy if (slopes[self.infected, j] > 0).any()]
        removed = [j for j in self.healthy if (slopes[j, self.infected] > 0).any()]
        start = history.copy()
        emptied = [j for j in (*self.infected, *removed) if j not in susceptible]
        start[emptied] = 0
        totals = self.system.totals(range(len(history)), at_rest=False)
        if len(totals) and susceptible:
            counted = history * (np.abs(totals) > _CANCELLED).any(axis=0)
            filled = start + counted @ _origins(slopes * inside, susceptible, emptied)
            shares = np.sqrt(np.abs(filled[susceptible])) if filled[susceptible].any() else 1.0
            missing = totals @ (history - filled)
            filled[susceptible] += (
                shares * np.linalg.lstsq(totals[:, susceptible] * shares, missing, _CANCELLED)[0]
            )
            if np.allclose(totals @ (history - filled), 0, atol=_CANCELLED * np.abs(history).max()):
                return filled
        return start

    def _equilibria(self, start: Array) -> Array:
        """The distinct ones that have the totals of `start`, from seeded guesses around it."""
        scale, random = scales(start), np.random.default_rng(0)
        decades = random.uniform(-1, 1, (_STARTS, len(start))) * np.resize([0.5, 2], (_STARTS, 1))
        decades[::2] += np.linspace(-4, 9, _STARTS // 2)[:, None]
        guesses = scale * 10**decades
        guesses[1::6] *= random.random(guesses[1::6].shape) < 0.5
        along = scale * np.geomspace(1e-2, 1e3, _STARTS)[:, None]
        points = np.vstack([start, 0 * start, along, guesses])
        points[:, self.infected] = 0
        if self.healthy:
            points = self._newton(points, start, scale)
        snapped = np.where(np.abs(points) < _NEAR_ZERO * scale, 0, points)
        points = np.where(self._is_equilibrium(snapped)[:, None], snapped, points)
        signed = list(self.system.setting.signed)
        points = points[self._is_equilibrium(points) & (points[:, signed] >= 0).all(axis=1)]
        drift = (points - start)[:, self.healthy] @ self.totals.T
        points = points[(np.abs(drift) <= _NEGLIGIBLE * scale.max()).all(axis=1)]
        distinct = []
        while len(points):
            distinct.append(first := points[0])
            points = points[
                (np.abs(points - first) > _SAME * np.abs(first) + _NEGLIGIBLE * scale).any(1)
            ]
        return np.array(distinct).reshape(-1, len(start))

    def _newton(self, points: Array, start: Array, scale: Array) -> Array:
        """Least-squares steps, since each conserved total takes the place of one equation."""
        healthy, points = self.healthy, points.copy()
        active = np.arange(len(points))
        for _ in range(_ITERATIONS):
            x = points[active]
            sizes = np.maximum(np.abs(x), scale)[:, healthy]
            slopes = self.system.jacobians(x)[:, healthy][:, :, healthy]
            totals = np.broadcast_to(self.totals, (len(x), *self.totals.shape))
            matrices = np.concatenate([slopes, totals], axis=1) * sizes[:, None]
            drift = (x - start)[:, healthy] @ self.totals.T
            errors = np.hstack([self.system.rates(x)[:, healthy], drift])
            finite = np.isfinite(matrices).all(axis=(1, 2)) & np.isfinite(errors).all(axis=1)
            norms = np.abs(matrices[finite]).max(axis=2, keepdims=True)
            norms[norms == 0] = 1
            inverses = np.linalg.pinv(matrices[finite] / norms, _ROUNDING)
            steps = (inverses @ (errors[finite][..., None] / norms))[..., 0]
            points[np.ix_(active[finite], healthy)] -= steps * sizes[finite]
            active = active[finite][np.abs(steps).max(axis=1) > _ROUNDING]
            if not active.size:
                break
        return points

    def _is_equilibrium(self, points: Array) -> Array:
        slopes = np.abs(self.system.jacobians(points)[:, :, self.healthy])
        sizes = np.nan_to_num(slopes * np.abs(points[:, None, self.healthy]), posinf=0).sum(axis=2)
        return np.asarray((np.abs(self.system.rates(points)) <= _CANCELLED * sizes).all(axis=1))
