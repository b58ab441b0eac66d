"""What an analysis varies, and over which range, when the user does not say."""

from contextlib import suppress
from typing import Any

import numpy as np

from modelgen.runtime.analysis.branch import follow
from modelgen.runtime.analysis.branch_scan import work_up_to
from modelgen.runtime.analysis.delay_scan import DelayProblem, scan_delay
from modelgen.runtime.analysis.events import Crossing, Crossings
from modelgen.runtime.analysis.frequencies import Family
from modelgen.runtime.analysis.linear import spectral_radius
from modelgen.runtime.analysis.modes import Modes
from modelgen.runtime.analysis.nodes import Node
from modelgen.runtime.analysis.point import Point
from modelgen.runtime.compiled import CompiledModel, stack, with_value
from modelgen.runtime.errors import AnalysisError, InputError, LimitError
from modelgen.runtime.results import show

_MOST_DOUBLINGS = 24
_MOST_WORK = 20_000  # roots to locate, which take about ten seconds
_SETTLED = 1e-4  # the change of the Jacobians over a doubling of the delay, in their own size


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


def default_range(
    point: Point, name: str, modes: Modes, notes: list[str] | None = None
) -> tuple[float, float]:
    """For a delay, a range that shows the first crossing of each family and every switch.

    If that holds too many roots, it is cut short with a remark in `notes`.
    """
    model, index = point.model, point.model.index(name)
    value, problem = float(point.p[index]), DelayProblem.frozen(point, index)
    plain = 4 * value or 10 / point.linear.unit
    if problem is None or (problem.offsets < 0).any():
        if name in model.code.DELAYS:
            return 0.0, plain
        low, high = sorted((value / 4, 4 * value)) if value else (0.0, 1.0)
        allowed = not model.problems(with_value(point.p, index, high))
        return low, high if allowed else max(value, 1.0 if value < 1 else value)
    if index in model.code.PURE_DELAYS:
        high = _past_the_windows(problem, modes)
        return 0.0, _rounded_up(max(high, 2 * value)) if high else plain
    nodes, far = _past_the_changes(Node(point, index), modes, plain)
    reach = _affordable(nodes, far)
    high = _rounded_up(reach) if reach > plain else plain
    if high < far and notes is not None:
        notes.append(
            f"Stability may switch again for {name} in {show((high, _rounded_up(far)))}, where "
            "there are very many roots to follow. Give a range to search a part of that."
        )
    return 0.0, high


def _affordable(nodes: list[Node], far: float) -> float:
    reach = nodes[0].value
    with suppress(AnalysisError, LimitError):
        for node, work in work_up_to([node for node in nodes if node.value <= max(far, reach)]):
            if work > _MOST_WORK:
                return reach
            reach = node.value
        return far
    return reach


def _rounded_up(value: float) -> float:
    digits = 10.0 ** (np.floor(np.log10(value)) - 1)
    return float(f"{np.ceil(value / digits) * digits:.2g}")


def _families(problem: DelayProblem, modes: Modes) -> list[tuple[int, Family]]:
    active = problem.modes(modes, 0, np.inf)
    return [(mode, family) for mode in active for family in problem.families(mode, sweep=False)]


def _past_the_windows(problem: DelayProblem, modes: Modes) -> float:
    """With constant coefficients; zero if there is no crossing."""
    families = _families(problem, modes)
    if not families:
        return 0.0
    firsts, gaps = np.array([problem.first_and_gap(family) for _, family in families]).T
    high = max(
        min(1.05 * firsts.max(), firsts.min() + 20 * gaps.min()), firsts.min() + 4.2 * gaps.min()
    )
    if len(families) > 1:  # roots may leave again
        with suppress(AnalysisError, LimitError):
            ends = [end for _, end in scan_delay(problem, 0, np.inf, modes).intervals()]
            high = max([high, *(1.05 * end for end in ends if end < np.inf)])
    return float(high)


def _character(node: Node, modes: Modes) -> tuple[int, bool]:
    """With the coefficients frozen: how many frequencies can cross, and a real root's parity.

    Stability can switch only where there is such a frequency, or where the parity changes.
    """
    problem, linear = DelayProblem.frozen(node.point, node.index), node.point.linear
    assert problem is not None
    sign = np.prod(
        [np.linalg.slogdet(-linear.mode(k).matrices.sum(0))[0] for k in modes.active(linear)]
    )
    return len(_families(problem, modes)), bool(sign > 0)


def _past_the_changes(start: Node, modes: Modes, reach: float) -> tuple[list[Node], float]:
    """Follows coefficients that depend on the delay until they settle or the equilibrium ends.

    Returns the way there, and the value past which stability stays as it is.
    """
    nodes, far, change = [start], 0.0, 0.0
    with suppress(AnalysisError, LimitError):
        character = _character(start, modes)
        for _ in range(_MOST_DOUBLINGS):
            if start.point.model.problems(with_value(start.point.p, start.index, reach)):
                break
            before = nodes[-1].point
            fresh, end = follow(nodes[-1], reach, 3 * reach)
            nodes, reach = nodes + fresh, 2 * reach
            if end is not None:
                return nodes, 1.05 * end.value
            for node in fresh:
                if character != (character := _character(node, modes)):
                    far = 1.05 * node.value
            moved = np.abs(nodes[-1].point.linear.matrices - before.linear.matrices).sum(axis=0)
            earlier, change = change, float(spectral_radius(moved))
            exhausted = (np.abs(nodes[-1].point.x) < 1e-30 * np.abs(start.point.x)).any()
            if exhausted or change <= min(0.6 * earlier, _SETTLED * start.point.linear.unit):
                break
        if character[0]:  # crossings go on for ever, as with a plain delay
            problem = DelayProblem.frozen(nodes[-1].point, start.index)
            assert problem is not None
            far = max(far, _past_the_windows(problem, modes))
    return nodes, far


def first_threshold(crossings: Crossings) -> Crossing | None:
    """The first crossing at which stability is lost or gained."""
    return next((c for c in crossings if not c.unstable and (c.change or c.ends)), None)
