"""Finds the runs of a batch that can share what Python prepares: a history, or an equilibrium."""

from collections.abc import Sequence

import numpy as np

from modelgen.runtime.model.compiled import CompiledModel
from modelgen.runtime.model.stacking import stack
from modelgen.runtime.results import Array
from modelgen.runtime.simulation.history import History


def alike(table: Array) -> list[Array]:
    """The row numbers of `table`, in groups of equal rows."""
    if len(table) == 1 or (table == table[0]).all():
        return [np.arange(len(table))]
    groups: dict[bytes, list[int]] = {}
    for number, row in enumerate(table):
        groups.setdefault(row.tobytes(), []).append(number)
    return [np.array(group) for group in groups.values()]


def constants_at_start(model: CompiledModel, histories: Sequence[History]) -> list[int]:
    """Those that the values of these histories depend on, with the domain and its boundary."""
    declared = model.declared
    used = {*(declared.equilibrium_uses if model.domain.held else declared.history_uses)}
    for history in histories:
        used.update(map(model.index, history.parameters()))
    return sorted(used)


def alike_at_start(
    model: CompiledModel,
    p: Array,
    own_history: Array,
    histories: Sequence[History],
    initial: History | None,
    spans: Array,
) -> list[Array]:
    """Groups of runs with the same start. `histories` has one for each run, or one for all.

    Where the past varies, they also agree in each row of `spans`. The first is 0 without delays.
    """
    distinct = {id(history): history for history in histories}
    used = constants_at_start(model, [*distinct.values(), *filter(None, [initial])])
    numbers = {key: number for number, key in enumerate(distinct)}
    columns = [
        *p.T[used],
        *np.nan_to_num(own_history.T, nan=np.inf),
        [numbers[id(history)] for history in histories],
    ]

    if any(history.varies(model) or history.is_whole() for history in distinct.values()):
        columns.extend(spans)
    # A function may draw random numbers. Only the fit over a delay checks that it does not.
    if initial is not None and initial.calls_python():
        columns.append(np.arange(len(p)))
    elif any(history.calls_python() for history in distinct.values()):
        columns.append(np.where(spans[0] > 0, -1, np.arange(len(p))))
    return alike(stack(list(map(np.asarray, columns)), (len(p),)).T)
