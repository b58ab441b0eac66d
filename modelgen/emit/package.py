"""Renders the text files of a generated package."""

import ast
import hashlib
import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import jinja2
import sympy

from modelgen.derive.crossing import OMEGA
from modelgen.derive.derivation import Derivation
from modelgen.derive.inner_terms import inner_terms
from modelgen.derive.inputs import Measured
from modelgen.derive.linear import magnitude
from modelgen.derive.rounding import rounding_sizes
from modelgen.derive.stable import within_range
from modelgen.derive.system import SPACE, TIME, System
from modelgen.emit.blocks import CythonBlocks, PythonBlocks, unpack
from modelgen.emit.printer import LAPLACE, wrapped
from modelgen.emit.tableau import dop853
from modelgen.runtime import api
from modelgen.runtime.model import functions
from modelgen.runtime.model.series import series_file
from modelgen.runtime.model.stamp import KERNELS, TEMPLATES
from modelgen.spec.symbols import PositiveState

KERNEL_SOURCE = "kernel.pyx"  # the build renames it after its content
_LANES = 8
# Past this size a single run fills the vector units, or the lanes no longer fit the cache.
_MOST_STATES_IN_LANES = 24
_MOST_LAGS_IN_LANES = 200
_MOST_ATOMS_SORTED = 100
_MOST_DELAYS_IN_FORMAT_1 = 200
_IMPORTS = "# <imports>"


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"literal": repr, "comment": _comment}
    environment.globals |= {"unpack": unpack, "wrapped": wrapped}
    return environment


def _comment(value: Any) -> str:
    if isinstance(value, sympy.Basic) and len(value.atoms()) > _MOST_ATOMS_SORTED:
        value = sympy.sstr(value, order="none")
    return ascii(str(value))[1:-1]


def render(template: str, **context: Any) -> str:
    return _environment().get_template(template).render(context)


def package_sources(derivations: Sequence[Derivation]) -> dict[str, str]:
    """File names and their texts. `derivations` are those of a lineage, the model's own last."""
    *bases, own = derivations
    sources = {
        "__init__.py": render(
            "package.py.j2", system=own.system, functions=api.FUNCTIONS, data=api.DATA
        ),
        "analysis.py": _analysis(own, own.system, len(bases)),
    }
    for level, base in enumerate(bases):
        sources[f"analysis_base{level}.py"] = _analysis(base, own.system, level)
    for index, samples in enumerate(own.system.series):
        sources[series_file(index)] = samples.as_text()
    sources[KERNEL_SOURCE] = text = _kernel(derivations)
    for name in re.findall(r'^include "(.+)"', text, re.MULTILINE):
        sources[name] = (KERNELS / name).read_text(encoding="utf-8")
    return sources


def _analysis(derivation: Derivation, top: System, level: int) -> str:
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


def _balance(derivation: Derivation) -> str:
    """Code that adds up the residual of the equilibrium equations, its scale and its Jacobian."""
    system = derivation.system
    size = len(system.states)
    jacobian = defaultdict(list)
    for entry in derivation.entries:
        jacobian[entry.row * size + entry.column].append(entry.value)
    targets = [f"{name}[{row}] +=" for name in ("f", "size") for row in range(size)]
    targets += [f"jacobian[{index}] +=" for index in jacobian]
    slopes = (sympy.Add(*terms) for terms in jacobian.values())
    values = (*system.equations, *map(magnitude, system.equations), *slopes)
    weight = sympy.Symbol("weight")
    weighted = [sympy.Mul(weight, value, evaluate=False) for value in values]
    return CythonBlocks(system).at_rest(targets, weighted)


def _kernel(derivations: Sequence[Derivation]) -> str:
    system = derivations[-1].system
    arguments = {symbol for switch in system.switches for symbol in switch.argument.free_symbols}
    small = len(system.states) <= _MOST_STATES_IN_LANES and len(system.lags) <= _MOST_LAGS_IN_LANES
    delay_of_lag, kinks = [lag.delay for lag in system.lags], set(system.kinks)
    integrated = system.for_integration()
    return render(
        f"kernel/{system.family}.pyx.j2",
        system=system,
        first_lags=[bisect_right(delay_of_lag, j) for j in range(len(system.delays) + 1)],
        inner_switches=[switch.symbol in arguments for switch in system.switches],
        timed_switches=[s.kind == "sign" and s not in kinks for s in system.switches],
        lanes=_LANES if small and not system.switches else 1,
        right_hand_side=CythonBlocks(integrated).right_hand_side(),
        knots=CythonBlocks(system).knots(),
        rounding_sizes=lambda: CythonBlocks(
            replace(integrated, equations=rounding_sizes(integrated))
        ).right_hand_side(),
        balances={
            level: _balance(derivation)
            for level, derivation in enumerate(derivations)
            if derivation.system.forcing != "aperiodic"
        },
        tableau=dop853,
    )
