"""Searches a box of gains for those that serve a goal best, or most cheaply."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from modelgen.runtime.control.goals import HOPELESS, Goal
from modelgen.runtime.errors import AnalysisError, InputError
from modelgen.runtime.model.axis import Axis
from modelgen.runtime.results import Array
from modelgen.runtime.verdicts.scanning import scan_from

Intervals = tuple[tuple[float, float], ...]
_SAFETY = 1e-7  # a margin from the edge of the feasible set, where a root is on the axis
_EVOLVED = 1e-6  # the spread of a population's losses, relatively; a score is no more exact
_UNBOUNDED = np.pi / 2 - 1e-12  # the score of an infinite margin or decay, but for rounding
_CHEAPEST = {"xatol": 1e-10, "fatol": 1e-14}  # a cost takes no analysis, so go down to rounding


@dataclass(frozen=True)
class GainSearch:
    goal: Goal
    lows: Array
    highs: Array
    seed: int

    def samples(self, *known: Array) -> Array:
        """Points that fill the box, its corners among them."""
        from scipy.stats import qmc

        size = len(self.lows)
        shares = qmc.Sobol(size, seed=self.seed).random(64 if size < 3 else 256)
        if size <= 4:
            shares = np.vstack([shares, np.indices((2,) * size).reshape(size, -1).T])
        return np.vstack([*known, self.lows + shares * (self.highs - self.lows)])

    def evolve(
        self, loss: Callable[[Array], float], samples: Array, losses: Array, enough: float = -np.inf
    ) -> Array:
        """Differential evolution from the best samples: the losses have kinks and jumps."""
        from scipy.optimize import differential_evolution

        start = samples[np.argsort(losses, kind="stable")[: 6 + 5 * len(self.lows)]]
        found = differential_evolution(
            loss,
            list(zip(self.lows, self.highs, strict=True)),
            init=start,
            seed=self.seed,
            maxiter=60,
            tol=_EVOLVED,
            polish=False,
            callback=lambda intermediate_result: bool(intermediate_result.fun < enough),
        )
        return np.asarray(found.x if found.fun < losses.min() else start[0])

    def edge(self, inside: Array, outside: Array) -> Array:
        """The last point from `inside` towards `outside` at which the goal holds."""
        for _ in range(30):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if self.goal.holds(middle) else (inside, middle)
        return inside

    def along(self, gains: Array, axis: int) -> Intervals:
        """Where the goal holds as one gain varies."""
        goal, low, high = self.goal, float(self.lows[axis]), float(self.highs[axis])
        if goal.over is None:
            gain = Axis.of(goal.model, goal.model.parameter_name(goal.gains[axis]))
            try:
                return tuple(scan_from(goal.point(gains), gain, low, high, goal.modes).intervals())
            except (AnalysisError, InputError):
                pass
        line = np.tile(gains, (26, 1))
        line[:, axis] = np.sort([gains[axis], *np.linspace(low, high, 25)])
        holds = [goal.holds(point) for point in line]
        ends = [low] * holds[0]
        for at in np.flatnonzero(np.diff(holds)):
            pair = line[at : at + 2] if holds[at] else line[at : at + 2][::-1]
            ends.append(self.edge(*pair)[axis])
        ends += [high] * holds[-1]
        return tuple((float(a), float(b)) for a, b in zip(ends[::2], ends[1::2], strict=True))

    def central(self, samples: Array, good: Array) -> Array:
        """The good sample that is furthest from the bad ones and from the bounds."""
        shares = (samples - self.lows) / (self.highs - self.lows)
        gaps = np.linalg.norm(shares[good, None] - shares[~good], axis=2).min(
            axis=1, initial=np.inf
        )
        room = np.minimum(shares[good], 1 - shares[good]).min(axis=1)
        return np.asarray(samples[good][np.minimum(gaps, 0.01 + 3 * room).argmax()])

    def best(self, neutral: Array) -> tuple[Array, Array]:
        """The gains that serve the goal best, and all samples that meet it."""
        goal = self.goal
        samples = self.samples(neutral, goal.p[goal.gains].clip(self.lows, self.highs))
        scores = np.array([goal.score(gains) for gains in samples])
        ceiling = _UNBOUNDED if goal.kind in ("margin", "decay") else 0
        if scores.max() <= ceiling and scores.max() > HOPELESS:
            found = [self.evolve(lambda gains: -goal.score(gains), samples, -scores, -ceiling)]
            if goal.over is None and goal.score(found[0]) <= 0:  # a narrow window along one gain
                for axis, unit in enumerate(np.eye(len(neutral))):
                    middles = [np.mean(piece) for piece in self.along(found[0], axis)]
                    found += [found[0] * (1 - unit) + middle * unit for middle in middles]
            samples = np.vstack([samples, *found])
            scores = np.append(scores, [goal.score(gains) for gains in found])
        top = scores > ceiling
        return self.central(samples, top) if top.any() else samples[scores.argmax()], samples[
            scores > 0
        ]

    def cheapest(self, cost: Callable[[Array], float], feasible: Array, neutral: Array) -> Array:
        from scipy.optimize import minimize

        bounds = list(zip(self.lows, self.highs, strict=True))
        samples = self.samples(neutral)
        free = samples[np.argmin([cost(gains) for gains in samples])]
        free = minimize(cost, free, bounds=bounds, method="Nelder-Mead", options=_CHEAPEST).x
        if self.goal.holds(free):
            return np.asarray(free)
        best = min(feasible, key=cost)
        worst = max(map(cost, samples)) + 1
        if len(best) > 1:

            def loss(gains: Array) -> float:
                return cost(gains) if self.goal.holds(gains) else worst

            edges = [self.edge(gains, free) for gains in sorted(feasible, key=cost)[:6]]
            pool = np.vstack([*edges, feasible, samples])[: 6 + 5 * len(best)]
            best = self.evolve(loss, pool, np.array([loss(gains) for gains in pool]))
        else:
            ends = [np.array([np.mean(piece)]) for piece in self.along(best, 0)]
            best = min([best, *ends], key=lambda gains: cost(self.edge(gains, free)))
        edge = self.edge(best, free)
        away = (edge - free) * _SAFETY
        candidates = (gains.clip(self.lows, self.highs) for gains in (edge + away, best))
        confirmed = (g for g in candidates if self.goal.holds(g) and not self.goal.objection(g))
        return min(confirmed, key=cost, default=best).clip(self.lows, self.highs)
