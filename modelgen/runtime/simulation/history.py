"""The forms in which a history may be given, each read as values over time and space."""

import inspect
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from types import FunctionType
from typing import Any

import numpy as np

from modelgen.runtime import arguments
from modelgen.runtime.errors import InputError, suggest
from modelgen.runtime.exponents import refolded
from modelgen.runtime.model.compiled import CompiledModel
from modelgen.runtime.model.functions import pulse_train
from modelgen.runtime.model.stacking import stack
from modelgen.runtime.results import Array, Result
from modelgen.runtime.simulation.past import Past
from modelgen.runtime.simulation.probes import Calls, Part
from modelgen.runtime.simulation.solution import Solution
from modelgen.runtime.simulation.widening import widened


def _is_formula(entry: Any) -> bool:
    return bool(getattr(entry, "free_symbols", None))


def _required(function: Callable[..., Any]) -> list[str]:
    if isinstance(function, FunctionType) and not vars(function):  # `inspect` is slow
        code = function.__code__
        return list(code.co_varnames[: code.co_argcount - len(function.__defaults__ or ())])
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [
        p.name for p in parameters if p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD
    ]


def _takes(function: Callable[..., Any]) -> list[str]:
    """Which of "t" and "x" a history function takes, in order."""
    names = _required(function)
    order = ["x", "t"] if names[:1] in (["x"], ["space"]) else ["t", "x"]
    return order[: max(1, len(names))]


@dataclass(frozen=True)
class History:
    """`entries` has one item for each state, None where the declared history holds.

    In their place, `whole` is a function that gives all states at once, or `earlier` is what an
    earlier run has kept.
    """

    entries: tuple[Any, ...]
    whole: Any = None
    name: str = "history"
    earlier: Past | None = None

    @classmethod
    def read(cls, model: CompiledModel, given: Any, name: str = "history") -> "History":
        entries: list[Any] = [None] * model.size
        if isinstance(given, Solution):
            if given.states != model.states or (given.x is None) == model.domain.spatial:
                raise InputError(
                    f"The {name} is a solution of {given.model}, whose states or spatial domain "
                    f"differ from those of {model.name}."
                )
            return cls(tuple(entries), None, name, given._past)
        if given is None or (callable(given) and not _is_formula(given)):
            return cls(tuple(entries), given, name)
        if isinstance(given, Result):
            given = getattr(given, "y", given)
        if isinstance(given, Mapping):
            for key, value in given.items():
                entries[model.state_index(key)] = value
        else:
            listed = isinstance(given, list | tuple) or getattr(given, "shape", ()) != ()
            entries = list(given) if listed else [given]
            if len(entries) != model.size:
                raise InputError(
                    f"The {name} is {arguments.brief(given)}, but {model.name} has {model.size} "
                    f"state(s). Give one value for each of {', '.join(model.states)}, a mapping by "
                    "name, a function of time, or an earlier solution."
                )
        checked = (
            _checked(model, e, f"The {name} of {s}")
            for e, s in zip(entries, model.states, strict=True)
        )
        return cls(tuple(checked), None, name)

    def is_whole(self) -> bool:
        """Whether all states come from one function, or from an earlier run."""
        return self.whole is not None or self.earlier is not None

    def is_declared(self) -> bool:
        """Whether any state takes the history of the spec."""
        return not self.is_whole() and any(entry is None for entry in self.entries)

    def varies(self, model: CompiledModel) -> bool:
        """Whether it can depend on time."""
        parts = [self.whole, *self.entries]
        moving = any(callable(part) or _is_formula(part) for part in parts)
        return moving or (self.is_declared() and model.declared.history_in_time)

    def names_time(self, model: CompiledModel) -> bool:
        """Whether one of its formulas or functions takes the time, and not the position alone."""
        return (self.is_declared() and model.declared.history_in_time) or any(
            "t" in ([s.name for s in part.free_symbols] if _is_formula(part) else _takes(part))
            for part in [self.whole, *self.entries]
            if callable(part) or _is_formula(part)
        )

    def calls_python(self) -> bool:
        return any(callable(part) and not _is_formula(part) for part in [self.whole, *self.entries])

    def parameters(self) -> set[str]:
        """The parameters that its formulas name."""
        formulas = filter(_is_formula, self.entries)
        return {s.name for formula in formulas for s in formula.free_symbols} - {"t", "space"}

    def parts(self, model: CompiledModel, p: Array, x: Array | None) -> list[Part]:
        """Its formulas and functions as functions of time alone, at a few of the positions."""

        def read(part: Any, position: Any, time: Any) -> Any:
            if part is None:
                return model.declared.history(time, position, p)
            if _is_formula(part):
                return _evaluate(part, {"t": time, "space": position, **model.named(p)})
            function = widened(part) if np.ndim(time) else part
            return function(*({"t": time, "x": position}[name] for name in _takes(part)))

        parts = [
            part for part in [self.whole, *self.entries] if callable(part) or _is_formula(part)
        ]
        parts += [None] * (self.is_declared() and model.declared.history_in_time)
        positions = np.zeros(1) if x is None else x[[0, len(x) // 3, -1]]
        return [partial(read, part, position) for part in parts for position in positions]

    def sample(
        self,
        model: CompiledModel,
        p: Array,
        times: Array,
        x: Array | None,
        calls: Calls = Calls.SINGLE,
    ) -> Array:
        """(state, time, position), with one position if there is no space."""
        call: Callable[..., Array] = self._call
        if calls is not Calls.SINGLE and x is None:
            call = partial(self._call_in_bulk, calls)
        shape = (len(times), 1 if x is None else len(x))
        if self.is_declared():
            values = stack(
                model.declared.history(times[:, None], np.float64(0) if x is None else x, p), shape
            )
        elif self.whole is not None:
            values = call(self.whole, times, x, model.states)
        else:
            values = np.zeros((model.size, *shape))
        for index, entry in enumerate(self.entries):
            if _is_formula(entry):
                values[index] = _evaluate(
                    entry, {"t": times[:, None], "space": x, **model.named(p)}
                )
            elif callable(entry):
                values[index] = call(entry, times, x, model.states[index : index + 1])[0]
            elif isinstance(entry, np.ndarray) and x is not None:
                from scipy.interpolate import PchipInterpolator

                values[index] = PchipInterpolator(np.linspace(x[0], x[-1], len(entry)), entry)(x)
            elif entry is not None:
                values[index] = entry
        if not np.isfinite(values).all():
            state, time, _ = np.argwhere(~np.isfinite(values))[0]
            raise InputError(
                f"The {self.name} of {model.states[state]} is not finite at t = {times[time]:g}. "
                "It must be defined from minus the longest delay up to 0."
            )
        return values

    def _call_in_bulk(
        self,
        calls: Calls,
        function: Callable[..., Any],
        times: Array,
        x: Array | None,
        states: Sequence[str],
    ) -> Array:
        some = slice(None, None, 1 + len(times) // 16)
        with suppress(Exception), np.errstate(all="ignore"):  # it was promised single numbers
            answer = (widened(function) if calls is Calls.WIDENED else function)(times.copy())
            rows = answer if isinstance(answer, list | tuple) or np.ndim(answer) > 1 else [answer]
            values = stack(rows, times.shape)[:, :, None]
            # One number for all the times may be a maximum over them, or the like.
            plausible = values.shape[0] == len(states) and any(map(np.ndim, rows))
            expected = self._call(function, times[some], x, states)
            if plausible and (np.abs(values[:, some] - expected) <= 1e-14 * abs(expected)).all():
                return values.astype(float, casting="safe")
        return self._call(function, times, x, states)

    def _call(
        self, function: Callable[..., Any], times: Array, x: Array | None, states: Sequence[str]
    ) -> Array:
        takes = _takes(function)
        if x is None and len(takes) > 1:
            raise InputError(
                f"The {self.name} function takes two arguments. Give a function of time."
            )
        if x is None:
            answers = [function(time) for time in times.tolist()]
            with suppress(TypeError, ValueError):  # the loop below says what is wrong
                table = np.array(answers)
                if table.dtype.kind in "biuf":
                    return table.reshape(len(times), len(states), 1).swapaxes(0, 1).astype(float)
            takes = ["t"]
        values = np.empty((len(states), len(times), 1 if x is None else len(x)))

        def store(target: Array, time: float, position: Any) -> None:
            answer = function(*({"t": time, "x": position}[name] for name in takes))
            listed = isinstance(answer, list | tuple) or np.ndim(answer) > np.ndim(position) * (
                "x" in takes
            )
            rows = answer if listed or (np.ndim(answer) and len(states) > 1) else [answer]
            try:
                for row, value in zip(target, rows, strict=True):
                    if np.iscomplexobj(value):
                        raise TypeError
                    row[...] = value
            except (TypeError, ValueError):
                raise InputError(
                    f"The {self.name} function returned {arguments.brief(answer)} at t = {time:g}. "
                    f"It must return one real value for each of {', '.join(states)}."
                ) from None

        for column, time in enumerate(times.tolist()):
            if column and "t" not in takes:
                values[:, column] = values[:, 0]
                continue
            try:
                store(values[:, column], time, x)
            except (TypeError, ValueError) as error:
                if x is None or "x" not in takes or isinstance(error, InputError):
                    raise
                for place, position in enumerate(x.tolist()):  # it takes single numbers only
                    store(values[:, column, place : place + 1], time, position)
        return values


def _checked(model: CompiledModel, entry: Any, name: str) -> Any:
    if _is_formula(entry):
        known = ["t", *["space"] * model.domain.spatial, *model.parameters]
        for symbol in entry.free_symbols:
            if symbol.name not in known:
                raise InputError(f"{name} uses '{symbol}'. {suggest(symbol.name, known)}")
        return entry
    if isinstance(entry, Solution):
        raise InputError(f"{name} is a solution. Pass it as the whole history to continue from it.")
    if entry is None or callable(entry):
        return entry
    if model.domain.spatial and np.ndim(entry) == 1 and len(entry) > 1:
        return arguments.numbers(entry, name)
    return arguments.number(entry, name)


@lru_cache(maxsize=256)
def _compiled(formula: Any) -> tuple[list[str], Callable[..., Any]]:
    # Whoever passes a sympy expression has loaded sympy already.
    formula = formula.replace(lambda node: node.is_Mul, refolded)
    sympy, symbols = sys.modules["sympy"], list(formula.free_symbols)
    # It would print sech as a sum of exponentials, which it splits into factors that overflow.
    formula = formula.replace(sympy.sech, lambda argument: 1 / sympy.cosh(argument))
    function = sympy.lambdify(
        symbols, formula, [{"PulseTrain": pulse_train}, "scipy", "numpy"], dummify=True
    )
    return [symbol.name for symbol in symbols], function


def _evaluate(formula: Any, values: Mapping[str, Any]) -> Any:
    names, function = _compiled(formula)
    with np.errstate(over="ignore"):  # in a denominator it does no harm, and elsewhere it is seen
        return function(*(values[name] for name in names))
