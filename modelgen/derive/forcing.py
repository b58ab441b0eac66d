"""The parts of periodic equations that vary in time. They show where a narrow feature can hide."""

import sympy

from modelgen.derive.switches import Choose
from modelgen.derive.system import TIME, System


def forcing_terms(system: System) -> list[tuple[str, sympy.Expr]]:
    """Each switch's argument with its kind, and as "smooth" each nonlinear term and its argument.

    A term such as exp(-1e6*sin(t)**2) is zero at almost any sample, but its argument is tame.
    """
    if system.forcing != "periodic":
        return []
    timed, terms = {TIME}, {}
    for switch in system.switches:
        if switch.argument.free_symbols & timed:
            timed.add(switch.symbol)
            terms[switch.kind, switch.argument] = None
    seen, pending = set(), [*system.equations, *(switch.argument for switch in system.switches)]
    while pending:
        if (node := pending.pop()) in seen:
            continue
        seen.add(node)
        pending += node.args
        if node.is_Pow or (node.is_Function and not isinstance(node, Choose)):
            terms |= {("smooth", part): None for part in (*node.args, node) if part.has(TIME)}
    return list(terms)
