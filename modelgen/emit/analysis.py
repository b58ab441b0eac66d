"""Renders `analysis.py`: the derivation as straight-line Python."""

import ast
import hashlib

import sympy

from modelgen.derive.crossing import OMEGA
from modelgen.derive.derivation import Derivation
from modelgen.derive.inner_terms import inner_terms
from modelgen.derive.inputs import Measured
from modelgen.derive.linear import magnitude
from modelgen.derive.stable import within_range
from modelgen.derive.system import SPACE, TIME, System
from modelgen.emit.blocks import PythonBlocks
from modelgen.emit.printer import LAPLACE, wrapped
from modelgen.emit.rendering import render
from modelgen.runtime.model import functions
from modelgen.spec.symbols import PositiveState

_MOST_DELAYS_IN_FORMAT_1 = 200
_IMPORTS = "# <imports>"


def analysis_source(derivation: Derivation, top: System, level: int) -> str:
    system, quasi, ranged = derivation.system, derivation.quasi, within_range()
    text = render(
        "analysis/module.py.j2",
        system=system,
        model=system.model,
        level=level,
        fingerprint=_fingerprint(system),
        no_control=derivation.no_control,
        parameters={symbol.name: value for symbol, value in top.model.parameters.items()},
        positive=tuple(isinstance(state, PositiveState) for state in system.model.states),
        history_in_time=any(value.has(TIME) for value in system.history),
        history_in_space=any(value.has(SPACE) for value in system.history),
        pulse_timing=[value for pulse in system.pulses for value in (pulse.period, pulse.width)],
        series_uses=[(reading, False) for reading in system.readings]
        + [
            (reading, True)
            for reading in sympy.ordered(sympy.Tuple(*system.history).atoms(Measured))
        ],
        kinks=system.kinks,
        inner_terms=inner_terms(system),
        magnitude=lambda value: magnitude(ranged(value)),
        entries=derivation.entries,
        quasi=quasi,
        characteristic=quasi.expression(LAPLACE) if quasi else None,
        crossing=derivation.crossing,
        omega=OMEGA,
        forms=(derivation.bilinear, derivation.trilinear),
        code=PythonBlocks(system),
        zip=zip,
    )
    names = {node.id for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Name)}
    called = sorted(names.intersection(functions.__all__))
    imports = wrapped("from modelgen.runtime.model.functions import", ", ".join(called))
    return text.replace(_IMPORTS, imports if called else "", 1)


def _fingerprint(system: System) -> str:
    """Identifies the equations in checkpoints of format 1, so it must not change."""
    if len(system.delays) > _MOST_DELAYS_IN_FORMAT_1:
        return ""  # sympy's time to print a sum is quadratic
    parts = [
        (dict(m.equations), dict(m.history), dict(m.order), dict(m.diffusion), m.domain, m.boundary)
        for m in system.model._lineage()
    ]
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:16]
