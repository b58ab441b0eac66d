"""Calls a user's history function, in whichever way it takes its times and positions."""

import dis
import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from modelgen.runtime import arguments
from modelgen.runtime.errors import InputError
from modelgen.runtime.model.stacking import stack
from modelgen.runtime.results import Array
from modelgen.runtime.simulation.probes import Calls
from modelgen.runtime.simulation.widening import widened

_SAME_VALUE = 1e-14  # numpy may round otherwise on an array than on a single number
_SEE_LOCALS = {"locals", "vars", "eval", "exec", "_getframe", "currentframe"}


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


def arguments_of(function: Callable[..., Any]) -> list[str]:
    """Which of "t" and "x" a history function takes, in order."""
    names = _required(function)
    order = ["x", "t"] if names[:1] in (["x"], ["space"]) else ["t", "x"]
    return order[: max(1, len(names))]


def reads_time(function: Callable[..., Any], spatial: bool) -> bool:
    """False only if it cannot, as `lambda t: [1, 2]` cannot, which then has no features to seek."""
    takes = arguments_of(function) if spatial else ["t"]  # whatever the argument is called
    if "t" not in takes:
        return False
    return not isinstance(function, FunctionType) or _reads(function.__code__, takes.index("t"))


@lru_cache(maxsize=256)
def _reads(code: CodeType, argument: int) -> bool:
    if argument >= code.co_argcount or _SEE_LOCALS.intersection(code.co_names):
        return True
    name = code.co_varnames[argument]
    return name in code.co_cellvars or any(
        name in (each.argval if isinstance(each.argval, tuple) else [each.argval])
        for each in dis.get_instructions(code)
        if "FAST" in each.opname
    )


class Caller:
    """A function that gives these states. `name` says what it is to the user."""

    def __init__(self, function: Callable[..., Any], states: Sequence[str], name: str) -> None:
        self._function, self._states, self._name = function, states, name
        self._takes = arguments_of(function)

    def values(self, times: Array, x: Array | None, calls: Calls) -> Array:
        """(state, time, position), with one position if there is no space."""
        if x is None and len(self._takes) > 1:
            raise InputError(
                f"The {self._name} function takes two arguments. Give a function of time."
            )
        if len(times) > 1 and not reads_time(self._function, x is not None):
            return self.values(times[:1], x, calls).repeat(len(times), axis=1)
        if x is not None:
            return self._in_space(times, x)
        return self._one_by_one(times) if calls is Calls.SINGLE else self._in_bulk(times, calls)

    def _in_bulk(self, times: Array, calls: Calls) -> Array:
        some = slice(None, None, 1 + len(times) // 16)
        function = widened(self._function) if calls is Calls.WIDENED else self._function
        with suppress(Exception), np.errstate(all="ignore"):  # it was promised single numbers
            answer = function(times.copy())
            rows = answer if isinstance(answer, list | tuple) or np.ndim(answer) > 1 else [answer]
            values = stack(rows, times.shape)[:, :, None]
            # One number for all the times may be a maximum over them, or the like.
            if values.shape[0] == len(self._states) and any(map(np.ndim, rows)):
                expected = self._one_by_one(times[some])
                if (np.abs(values[:, some] - expected) <= _SAME_VALUE * abs(expected)).all():
                    return values.astype(float, casting="safe", copy=False)
        return self._one_by_one(times)

    def _one_by_one(self, times: Array) -> Array:
        answers, size = list(map(self._function, times.tolist())), len(self._states)
        with suppress(TypeError, ValueError):  # the loop below says what is wrong
            # numpy reads a few long rows much faster than many short ones.
            if set(map(type, answers)) <= {tuple, list} and len(answers[0]) == size:
                table = np.array(list(zip(*answers, strict=True)))
            else:
                table = np.array(answers).reshape(len(times), size).T
            if table.dtype.kind in "biuf":
                return table.reshape(size, len(times), 1).astype(float, copy=False)
        values = np.empty((size, len(times), 1))
        for column, time in enumerate(times.tolist()):
            self._store(values[:, column], answers[column], time, by_position=False)
        return values

    def _in_space(self, times: Array, x: Array) -> Array:
        values, takes_x = np.empty((len(self._states), len(times), len(x))), "x" in self._takes

        def answer(time: float, position: Any) -> Any:
            return self._function(*[time if name == "t" else position for name in self._takes])

        for column, time in enumerate(times.tolist()):
            try:
                self._store(values[:, column], answer(time, x), time, takes_x)
            except (TypeError, ValueError) as error:
                if not takes_x or isinstance(error, InputError):
                    raise
                for place, position in enumerate(x.tolist()):  # it takes single numbers only
                    target = values[:, column, place : place + 1]
                    self._store(target, answer(time, position), time, by_position=False)
        return values

    def _store(self, target: Array, answer: Any, time: float, by_position: bool) -> None:
        """`by_position` says that one state's values may be an array."""
        listed = isinstance(answer, list | tuple) or np.ndim(answer) > by_position
        rows = answer if listed or (np.ndim(answer) and len(self._states) > 1) else [answer]
        try:
            for row, value in zip(target, rows, strict=True):
                if np.iscomplexobj(value):
                    raise TypeError
                row[...] = value
        except (TypeError, ValueError):
            raise InputError(
                f"The {self._name} function returned {arguments.brief(answer)} at t = {time:g}. "
                f"It must return one real value for each of {', '.join(self._states)}."
            ) from None
