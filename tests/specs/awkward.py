"""Names that printers mangle, and seeded random expressions."""

import random

import numpy as np
import sympy as sp

from modelgen import Model, states

time = sp.Symbol("t")
NAMES = [
    *("lambda", "lambda_", "gamma", "beta", "E", "N", "in", "int", "cdef", "double", "double_"),
    *(
        "K",
        "k",
        "α",
        "alpha",
        "x",
        "p",
        "s",
        "omega",
        "exp",
        "w1",
        "a b",
        "x'",
        "<b>&%$#\\input{x}",
    ),
]
symbols = [sp.Symbol(name) for name in NAMES]
first, second = sp.Function("I"), sp.Function("ξ")
tau = sp.Symbol("τ", positive=True)
total = sum((n + 1) * symbol for n, symbol in enumerate(symbols))
names = Model(
    "awkward_names",
    {
        first(time): total - first(-tau + time) * sp.Rational(1, 3),
        second(time): first(time) - np.float32(2) * second(time),
    },
    {symbol: np.float64(1) / (n + 2) for n, symbol in enumerate(symbols)} | {tau: np.int64(1)},
    {first(time): 1, second(time): np.float64(0.5)},
    description='"""</p><script>alert(1)</script> \\end{document} 100% ~ ^ _ & é ü 中',
)

variables = states("x y z u v w")
k = sp.Symbol("k")
SAFE = [
    *(sp.sin, sp.cos, sp.tanh, sp.atan, sp.asinh, sp.erf, sp.erfc, sp.sech, sp.Abs),
    *(lambda e: sp.exp(sp.sin(e)), lambda e: sp.log(1 + e**2), lambda e: sp.sqrt(2 + e**2)),
    *(
        lambda e: 1 / (3 + e**2),
        lambda e: (2 + e**2) ** k,
        lambda e: (1 + e**2) ** sp.Rational(-1, 3),
    ),
    *(
        lambda e: sp.tan(sp.sin(e)),
        lambda e: sp.cot(1.5 + sp.sin(e)),
        lambda e: sp.asin(sp.sin(e) / 2),
    ),
    *(lambda e: sp.cosh(sp.cos(e)), lambda e: 2 ** sp.sin(e), lambda e: -(e**3) / 7),
    *(lambda e: sp.Max(e, 0.3), lambda e: sp.Min(e, k), lambda e: e * sp.Heaviside(e - 0.1)),
    *(lambda e: sp.Piecewise((e**2, e < 0.5), (sp.E * e, True)), lambda e: sp.Mod(e, 0.7)),
]
draw = random.Random(4)


def expression(depth):
    if depth == 0:
        return draw.choice(variables)(time - draw.choice([0, 1])) * draw.choice(
            [1, k, sp.pi / 4, -0.8]
        )
    left, right = expression(depth - 1), expression(depth - 1)
    return draw.choice(SAFE)(draw.choice([left + right, left * right, left - k * right]))


equations = {state: expression(2) + expression(2) for state in variables}
# One term in many variables, which takes the chain-rule route to the multilinear forms.
equations[variables[0]] += sp.tanh(sum(sp.sin(x) * x(time - 1) for x in variables) / 3) * sp.cos(
    sum(variables)
)
random_terms = Model("random_terms", equations, {k: 0.7}, dict.fromkeys(variables, 0.5))

# Terms whose complex continuation is not the real function: a pole's far side, a branch cut.
x = states("x")
alpha, base, whole, delay = sp.symbols("alpha base whole delay")
gain = k * sp.gamma(-alpha) * base**100 * base ** sp.floor(whole) * sp.erf(3 * alpha)
off_the_axis = Model(
    "off_the_axis",
    {x: -x + gain * sp.tanh(x(time - delay))},
    {k: 0.5, alpha: 0.5, base: -1.001, whole: 102.5, delay: 1},
    {x: 0.01},
)

y, z = states("y", positive=True), states("z")
stairs = sp.Piecewise(*[(i**2 % 7, time < i + 1) for i in range(60)], (0, True))
pieces = Model(
    "pieces",
    {x: stairs - x(time - 1), y: 1 - y + 0.3 * sp.sqrt(y * y(time - 1)), z: stairs},
    history=[1, 1, 0],
)

nodes = states("n:16")
all_linked = Model(
    "all_linked",
    {
        u: sum(v(time - 1 - (16 * i + j) / 256) for j, v in enumerate(nodes) if j != i) / 16
        for i, u in enumerate(nodes)
    },
    history=list(range(1, 17)),
)
