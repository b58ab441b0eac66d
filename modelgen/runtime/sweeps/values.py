"""Reads the values that a sweep varies."""

from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np

from modelgen.runtime import arguments
from modelgen.runtime.errors import InputError, LimitError, suggest
from modelgen.runtime.model.axis import Axis
from modelgen.runtime.model.compiled import CompiledModel
from modelgen.runtime.results import Array

HISTORY = "history"
_MOST_HISTORIES = 1_000_000  # Python reads each


def read_lists(model: CompiledModel, given: Any) -> dict[str, Any]:
    """The user's lists by name. No range is unrolled yet."""
    if not hasattr(given, "items") or not len(items := list(given.items())):
        raise InputError("Give the values to sweep as a dict, such as {'tau': [1, 2, 3]}.")
    lists, own = {}, (*model.parameters, *model.states)
    named: set[str] = set()
    for key, values in items:
        name = Axis.of(model, key).name if isinstance(key, tuple) else arguments.key_name(key)
        if not isinstance(key, tuple) and name not in (*own, HISTORY):
            hint = suggest(name, [*own, HISTORY])
            raise InputError(f"{model.name} has no parameter or state '{name}' to sweep. {hint}")
        for member in _members(model, name):
            if member in named:
                raise InputError(f"The values to sweep name '{member}' twice. Keep one list.")
            named.add(member)
        lists[name] = _histories(values) if name == HISTORY and name not in own else values
    return lists


def _members(model: CompiledModel, name: str) -> tuple[str, ...]:
    """The names that take a list's values: several for a tuple of parameters."""
    is_single = name in model.parameters or name in (*model.states, HISTORY)
    return (name,) if is_single else Axis.of(model, name).names


def _by_member(model: CompiledModel, columns: dict[str, Array]) -> dict[str, Array]:
    return {member: column for name, column in columns.items() for member in _members(model, name)}


def _histories(values: Any) -> list[Any]:
    if not isinstance(values, Iterable):
        raise InputError(f"The values of history are {arguments.brief(values)}. Give a list.")
    histories = list(islice(values, _MOST_HISTORIES + 1))
    if len(histories) > _MOST_HISTORIES:
        raise LimitError(
            f"The sweep has over {_MOST_HISTORIES:,} histories. Sweep a state's name for constant "
            "ones, or split it into several sweeps."
        )
    return histories


def read_values(
    model: CompiledModel, lists: dict[str, Any], grid: bool
) -> tuple[dict[str, Array], list[Any], tuple[int, ...]]:
    """Each swept name's value in each run, the histories that "history" counts, and the shape."""
    columns, histories, single = {}, [], set()
    for name, values in lists.items():
        if name == HISTORY and name not in (*model.parameters, *model.states):
            histories, values = values, range(len(values))
        if isinstance(values, range):  # numpy would unroll it number by number
            values = float(values.start) + float(values.step) * np.arange(len(values))
        try:
            column = np.array(values, complex if np.iscomplexobj(values) else float, ndmin=1)
        except (TypeError, ValueError, OverflowError):
            column = np.zeros(0)
        if column.ndim != 1 or not column.size or column.dtype != float:
            raise InputError(
                f"The values of {name} are {arguments.brief(values)}. Give a list of real numbers."
            )
        single |= set() if np.ndim(values) else {name}
        is_parameter = _members(model, name)[0] in model.parameters
        columns[name] = column if is_parameter else arguments.numbers(column, name)
    shape = tuple(len(column) for column in columns.values())
    if grid:
        mesh = np.meshgrid(*columns.values(), indexing="ij")
        axes = {name: axis.ravel() for name, axis in zip(columns, mesh, strict=True)}
        return _by_member(model, axes), histories, shape
    if len({len(columns[name]) for name in columns.keys() - single}) > 1:
        lengths = ", ".join(f"{name} has {len(column)}" for name, column in columns.items())
        raise InputError(f"The lists differ in length: {lengths}. Match them, or pass grid=True.")
    runs = max(shape)  # a single value holds for every run
    columns = {name: column.repeat(runs // len(column)) for name, column in columns.items()}
    return _by_member(model, columns), histories, (runs,)
