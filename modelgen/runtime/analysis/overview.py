"""`analyze` and `compare`: the usual analyses in one result."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from modelgen.runtime import arguments
from modelgen.runtime.analysis.crossings import scan
from modelgen.runtime.analysis.delay_scan import DelayProblem
from modelgen.runtime.analysis.equilibria import Equilibria, Equilibrium, describe, equilibria
from modelgen.runtime.analysis.events import AVERAGED, Crossing, Crossings, StableIntervals
from modelgen.runtime.analysis.modes import Modes
from modelgen.runtime.analysis.normal_form import NormalForm, normal_form
from modelgen.runtime.analysis.point import Point
from modelgen.runtime.analysis.roots import Dispersion, Stability, dispersion, stability_of
from modelgen.runtime.analysis.search import operating_point
from modelgen.runtime.compiled import CompiledModel, Params, stack, with_value
from modelgen.runtime.errors import AnalysisError, InputError, LimitError
from modelgen.runtime.frozen import FrozenList
from modelgen.runtime.results import Array, Printed, Result, Table, result


def delay_parameter(model: CompiledModel) -> str | None:
    """The parameter that analyses vary by default: tau if that is a delay, else the first delay."""
    p = model.values(None)
    names = [
        name
        for name, shift in zip(model.parameters, 1e-40j * np.eye(len(p)), strict=False)
        if stack(model.code.delays(p + shift)).imag.any()
    ]
    return "tau" if "tau" in names else next(iter(names), None)


def chosen_parameter(model: CompiledModel, parameter: Any) -> str:
    if parameter is not None:
        return model.parameter_name(model.index(parameter))
    if name := delay_parameter(model):
        return name
    raise InputError(f"No parameter of {model.name} is a delay. Name the parameter to vary.")


def default_range(point: Point, name: str, modes: Modes) -> tuple[float, float]:
    """For a delay, a range that shows the first crossing of each family and every stable window."""
    model, index = point.model, point.model.index(name)
    value = float(point.p[index])
    problem = DelayProblem.of(point, index)
    if problem is None or (problem.offsets < 0).any():
        if name in model.code.DELAYS:
            return 0.0, 4 * value or 10 / point.linear.unit
        low, high = sorted((value / 4, 4 * value)) if value else (0.0, 1.0)
        allowed = not model.problems(with_value(point.p, index, high))
        return low, high if allowed else max(value, 1.0 if value < 1 else value)
    families = (
        f for mode in problem.modes(modes, 0, np.inf) for f in problem.families(mode, sweep=False)
    )
    firsts, gaps = np.array([problem.first_and_gap(f) for f in families]).reshape(-1, 2).T
    if not firsts.size:
        return 0.0, 4 * value or 10 / point.linear.unit
    high = max(
        min(1.05 * firsts.max(), firsts.min() + 20 * gaps.min()), firsts.min() + 4.2 * gaps.min()
    )
    digits = 10.0 ** (np.floor(np.log10(high := max(high, 2 * value))) - 1)
    return 0.0, float(f"{np.ceil(high / digits) * digits:.2g}")


def first_threshold(crossings: Crossings) -> Crossing | None:
    """The first crossing at which stability is lost or gained."""
    return next((c for c in crossings if not c.unstable and (c.change or c.ends)), None)


@result
class Compared(Result):
    """One row of a comparison.

    `threshold` is the first value at which stability changes, or None. `moves_equilibrium` says
    whether `y` differs from that of the first row.
    """

    name: str
    gains: Mapping[str, float]
    y: Array
    moves_equilibrium: bool
    threshold: float | None
    omega: float | None
    l1: float | None
    intervals: StableIntervals


class Comparison(Printed, FrozenList[Compared]):
    """A list of `Compared`, the uncontrolled model first."""

    parameter: str

    def _tables(self) -> list[Table]:
        header = [
            "model",
            "gains",
            "equilibrium",
            "moved",
            f"threshold in {self.parameter}",
            "omega",
            "l1",
        ]
        rows = [
            [r.name, r.gains or None, r.y, r.moves_equilibrium, r.threshold, r.omega, r.l1]
            for r in self
        ]
        notes = [f"{row.name}: {row.intervals.verdict}" for row in self]
        notes += [AVERAGED] * any(row.intervals.averaged for row in self)
        return [Table("Controlled beside uncontrolled", rows, header, notes)]


@result
class Analysis(Result):
    """What `modelgen analyze` prints. Parts that do not apply are None, and `notes` says why."""

    name: str
    params: Mapping[str, float]
    equilibria: Equilibria
    equilibrium: Equilibrium
    stability: Stability
    dispersion: Dispersion | None
    crossings: Crossings | None
    stable_intervals: StableIntervals | None
    verdict: str
    normal_form: NormalForm | None
    comparison: Comparison | None
    notes: tuple[str, ...]

    def _tables(self) -> list[Table]:
        parts = (self.equilibria, self.stability, self.dispersion, self.crossings)
        more = (self.stable_intervals, self.normal_form, self.comparison)
        tables = [Table(f"Model {self.name}", [[self.params]] * bool(self.params))]
        tables += [table for part in parts + more if part is not None for table in part._tables()]
        return tables + [Table("Notes", notes=self.notes)] * bool(self.notes)


def _normal_form(model: CompiledModel, crossing: Crossing | None) -> NormalForm | str | None:
    try:
        return normal_form(model, crossing) if crossing and crossing.kind == "hopf" else None
    except AnalysisError as error:
        return str(error)


def _compared(
    model: CompiledModel, name: str, bounds: Any, params: Params, near: Any, origin: Array | None
) -> Compared:
    found = scan(model, name, bounds, params, near)
    point, threshold = found.anchor, first_threshold(found.crossings())
    form, values = _normal_form(model, threshold), model.named(point.p)
    return Compared(
        name=model.name,
        gains={gain: values[gain] for gain in model.code.NO_CONTROL},
        y=point.x,
        moves_equilibrium=origin is not None
        and bool((np.abs(point.x - origin) > 1e-8 * point.scale).any()),
        threshold=threshold.value if threshold else None,
        omega=threshold.omega if threshold else None,
        l1=form.l1 if isinstance(form, NormalForm) else None,
        intervals=found.intervals(),
    )


def compare(
    model: CompiledModel,
    *others: Any,
    parameter: Any = None,
    bounds: tuple[float, float] | None = None,
    params: Params = None,
    near: Any = None,
) -> Comparison:
    """Set the equilibrium and the threshold of this model beside its base's and other controllers'.

    Parameters
    ----------
    *others
        Generated packages, or `(package, params)` pairs to compare at other gains.
    parameter, bounds : optional
        What to vary; by default the delay.
    params : dict, optional
        Each value applies to all models that have that parameter.
    """
    entries: list[tuple[CompiledModel, Any]] = [(member, {}) for member in (*model.bases, model)]
    for other in others:
        package, own = other if isinstance(other, tuple) and len(other) == 2 else (other, {})
        if getattr(getattr(package, "_model", None), "states", None) != model.states:
            raise InputError(
                f"compare() takes generated packages with the states of {model.name}, not "
                f"{arguments.brief(package)}. Pass parameter= and bounds= by keyword."
            )
        entries.append((package._model, own))
    shared = {arguments.key_name(key): value for key, value in (params or {}).items()}
    for key in shared.keys() - {name for member, _ in entries for name in member.parameters}:
        model.index(key)
    settings = [
        {k: v for k, v in shared.items() if k in m.parameters} | dict(own) for m, own in entries
    ]
    name = chosen_parameter(model, parameter)
    if bounds is None:
        ranges = [
            default_range(operating_point(member, values, near), name, Modes.of(member))
            for (member, _), values in zip(entries, settings, strict=True)
        ]
        bounds = min(low for low, _ in ranges), max(high for _, high in ranges)
    rows: list[Compared] = []
    for (member, _), values in zip(entries, settings, strict=True):
        rows.append(_compared(member, name, bounds, values, near, rows[0].y if rows else None))
    return Comparison(rows, parameter=name)


def analyze(
    model: CompiledModel,
    parameter: Any = None,
    bounds: tuple[float, float] | None = None,
    *,
    params: Params = None,
    near: Any = None,
    max_mode: int | None = None,
) -> Analysis:
    """Equilibria, stability, crossings, the first threshold's normal form, and the base beside it.

    `parameter` is the delay by default, and `bounds` a range that shows each family of crossings.
    """
    point, modes, notes = operating_point(model, params, near), Modes.of(model, max_mode), []
    stability = stability_of(point, modes)
    name = delay_parameter(model) if parameter is None else chosen_parameter(model, parameter)
    crossings = intervals = form = comparison = None
    if model.code.QUASI_POLYNOMIAL_TERMS is None:
        notes.append(
            "The expanded quasi-polynomial is past the size budget; the matrix form is used."
        )
    if name is None:
        notes.append("No parameter is a delay. Name a parameter and its range to get crossings.")
    else:
        try:
            bounds = default_range(point, name, modes) if bounds is None else bounds
            found = scan(model, name, bounds, params, near, max_mode)
            crossings, intervals = found.crossings(), found.intervals()
            form = _normal_form(model, first_threshold(crossings) or next(iter(crossings), None))
            if model.bases:
                comparison = compare(model, parameter=name, bounds=bounds, params=params, near=near)
        except (AnalysisError, LimitError) as error:
            notes.append(str(error))
    spatial = model.family == "diffusive"
    return Analysis(
        name=model.name,
        params=model.named(point.p),
        equilibria=equilibria(model, params=params, near=near),
        equilibrium=describe(point),
        stability=stability,
        dispersion=dispersion(model, params=params, near=near, max_mode=max_mode)
        if spatial
        else None,
        crossings=crossings,
        stable_intervals=intervals,
        verdict=stability.verdict if intervals is None else intervals.verdict,
        normal_form=form if isinstance(form, NormalForm) else None,
        comparison=comparison,
        notes=tuple(notes + ([form] if isinstance(form, str) else [])),
    )
