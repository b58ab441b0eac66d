"""The derivation in the user's own symbols, for reading and for further work in sympy."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import count
from types import ModuleType

import sympy

from modelgen.derive.crossing import OMEGA
from modelgen.derive.derivation import Derivation, derive
from modelgen.derive.multilinear import DIRECTIONS, Form, direction
from modelgen.derive.quasipolynomial import WAVE_NUMBER
from modelgen.derive.switches import rejoined
from modelgen.derive.system import System, systems_of
from modelgen.runtime.frozen import FrozenDict
from modelgen.spec.model import Model
from modelgen.spec.stored import model_of
from modelgen.spec.symbols import Steady

Definitions = Mapping[sympy.Symbol, sympy.Expr]


@dataclass(frozen=True, repr=False)
class Formulas:
    """A model's derivation as sympy objects. A state's symbol stands for its equilibrium value.

    Attributes
    ----------
    entries : dict
        Each named Jacobian entry, in states and parameters.
    jacobians : dict
        The matrix of each delay, in named entries.
    matrix : Matrix
        The characteristic matrix, in `s` and, with diffusion, the wave number `k`.
    coefficients, characteristic
        The quasi-polynomial's coefficients in named entries, and the quasi-polynomial in those.
        Past the size budget they are empty and None, as are the crossing equations.
    parts, real, imaginary
        The real and imaginary part of each harmonic at s = i*omega, and the two crossing equations.
    schur_cohn : Matrix or None
        With one common delay: a matrix of the parts that is singular at every crossing frequency.
    crossing_polynomial : Expr or None
        Its determinant expanded in `omega`, at integer order.
    partials, bilinear, trilinear
        Named higher derivatives, and the two multilinear forms of each equation in those.
    """

    model: Model
    s: sympy.Symbol
    omega: sympy.Symbol
    k: sympy.Symbol
    entries: Definitions
    jacobians: Mapping[sympy.Expr, sympy.ImmutableMatrix]
    matrix: sympy.ImmutableMatrix
    coefficients: Definitions
    characteristic: sympy.Expr | None
    parts: Definitions
    real: sympy.Expr | None
    imaginary: sympy.Expr | None
    schur_cohn: sympy.ImmutableMatrix | None
    crossing_polynomial: sympy.Expr | None
    partials: Definitions
    bilinear: tuple[sympy.Expr, ...]
    trilinear: tuple[sympy.Expr, ...]

    def expand(self, expression: sympy.Basic) -> sympy.Basic:
        """Replace each name by its definition, down to states and parameters."""
        names = {**self.parts, **self.coefficients, **self.entries, **self.partials}
        while expression.free_symbols & names.keys():
            expression = expression.xreplace(names)
        return expression

    def _rows(self) -> list[tuple[sympy.Expr, sympy.Expr]]:
        rows = [*self.entries.items(), *self.coefficients.items(), *self.parts.items()]
        equations = (self.characteristic, self.real, self.imaginary, self.crossing_polynomial)
        return rows + [(sympy.S.Zero, side) for side in equations if side is not None]

    def __repr__(self) -> str:
        rows = "".join(f"\n  {left} = {right}" for left, right in self._rows())
        return f"Derivation of {self.model.name}{rows}"

    def _repr_latex_(self) -> str:
        rows = (f"{sympy.latex(left)} &= {sympy.latex(right)}" for left, right in self._rows())
        return r"$$\begin{aligned}" + r"\\".join(rows) + r"\end{aligned}$$"


def as_written(system: System, expression: sympy.Expr, *, at_rest: bool = True) -> sympy.Expr:
    """Undo the renaming and the splitting into switches."""
    expression = rejoined(expression, system.resting_switches if at_rest else system.switches)
    expression = expression.xreplace(system.originals)
    return with_stars(expression)


def with_stars(expression: sympy.Expr) -> sympy.Expr:
    """steady(x) as x with a star, and one more for each controller that its base carries."""
    return expression.xreplace(
        {v: sympy.Symbol(f"{v.state_name}^{'*' * (v.level + 1)}") for v in expression.atoms(Steady)}
    )


def formulas_of(derivation: Derivation) -> Formulas:
    system, quasi, crossing = derivation.system, derivation.quasi, derivation.crossing
    model, size = system.model, len(system.states)
    taken = {symbol.name for symbol in (*model.states, *model.parameters)}

    def fresh(name: str, **assumptions: bool) -> sympy.Symbol:
        names = (name if copy == 0 else f"{name}_{copy}" for copy in count())
        return sympy.Symbol(next(name for name in names if name not in taken), **assumptions)

    s, omega, k = fresh("s"), fresh("omega", positive=True), fresh("k")
    comma = "," * (size > 9)
    names = {OMEGA: omega, WAVE_NUMBER: k, sympy.Symbol("s"): s}
    for entry in derivation.entries:
        names[entry.symbol] = fresh(f"A^({entry.delay})_{entry.row + 1}{comma}{entry.column + 1}")
    for term in quasi.terms if quasi else ():
        upper, lower = (
            ",".join(map(str, indices or (0,))) for indices in (term.harmonics, term.powers)
        )
        names[term.symbol] = fresh(f"C^({upper})_{lower}")
    for part in crossing.harmonics if crossing else ():
        label = part.real_symbol.name.removeprefix("re_").replace("_", ",")
        names[part.real_symbol] = fresh(f"R_{label}", real=True)
        names[part.imaginary_symbol] = fresh(f"I_{label}", real=True)
    for name in DIRECTIONS:
        for number, variable in enumerate(system.variables, 1):
            names[direction(name, variable.symbol)] = fresh(f"{name}_{number}")

    def shown(expression: sympy.Expr) -> sympy.Expr:
        return as_written(system, sympy.sympify(expression).xreplace(names))

    def defined(pairs: Iterable[tuple[sympy.Symbol, sympy.Expr]]) -> Definitions:
        return FrozenDict((names.get(name, name), shown(value)) for name, value in pairs)

    delays = [sympy.S.Zero, *model._delays]
    jacobians = {delay: sympy.zeros(size) for delay in delays}
    for entry in derivation.entries:
        jacobians[delays[entry.delay]][entry.row, entry.column] = names[entry.symbol]
    diagonal = [s ** model.order.get(x, 1) + k**2 * model.diffusion.get(x, 0) for x in model.states]
    matrix = sympy.diag(*diagonal)
    for delay, jacobian in jacobians.items():
        matrix -= jacobian * sympy.exp(-s * delay)

    polynomial = None
    if crossing and crossing.polynomial:
        powers = enumerate(reversed(crossing.polynomial))
        polynomial = shown(sympy.Add(*(value * OMEGA ** (2 * power) for power, value in powers)))
    # Both forms may name their steps alike, so each gets its own prefix.
    forms = [_renamed(form) for form in (derivation.bilinear, derivation.trilinear)]
    return Formulas(
        model=model,
        s=s,
        omega=omega,
        k=k,
        entries=defined((entry.symbol, entry.value) for entry in derivation.entries),
        jacobians=FrozenDict((d, sympy.ImmutableMatrix(m)) for d, m in jacobians.items()),
        matrix=sympy.ImmutableMatrix(matrix),
        coefficients=defined(
            (t.symbol, t.value) for t in (quasi.terms if quasi else ()) if not t.value.is_number
        ),
        characteristic=shown(quasi.expression(sympy.Symbol("s"))) if quasi else None,
        parts=defined(
            pair
            for part in (crossing.harmonics if crossing else ())
            for pair in ((part.real_symbol, part.real), (part.imaginary_symbol, part.imaginary))
        ),
        real=shown(crossing.real) if crossing else None,
        imaginary=shown(crossing.imaginary) if crossing else None,
        schur_cohn=crossing.schur_cohn.xreplace(names)
        if crossing and crossing.schur_cohn
        else None,
        crossing_polynomial=polynomial,
        partials=defined(step for form in forms for step in form.steps),
        bilinear=tuple(map(shown, forms[0].values)),
        trilinear=tuple(map(shown, forms[1].values)),
    )


def _renamed(form: Form) -> Form:
    names = {
        name: sympy.Symbol(f"{'BC'[form.order - 2]}_{name.name.replace('_', ',')}")
        for name, _ in form.steps
    }
    steps = tuple((names[name], value.xreplace(names)) for name, value in form.steps)
    return Form(form.order, steps, tuple(value.xreplace(names) for value in form.values))


def derivation(model: Model | ModuleType) -> Formulas:
    """The linearisation, quasi-polynomial, crossing equations and multilinear forms, in sympy."""
    return formulas_of(derive(systems_of(model_of(model))[-1]))
