"""Terms that overflow or cancel if they are computed as sympy writes them."""

import sympy as sp

from modelgen import Model, states, t

falls, steep, rises, ratio, past, ivlev, logarithm, both, clipped, gate = states(
    "falls steep rises ratio past ivlev logarithm both clipped gate"
)
g = sp.Piecewise((0.2, t < 80), (3, True))
grazing = 1 - sp.exp(-both(t - 1))
EQUATIONS = {
    falls: 1 / (1 + sp.exp(2.0 * (t - 365))),
    steep: 1 / (1 + sp.exp(10 * (t - 80.5))),
    rises: 1 / (1 + sp.exp(-10 * (t - 100.0))),
    ratio: 3 * sp.exp(4.0 * (t - 200)) / (1 + sp.exp(4.0 * (t - 200))),
    past: past(t - 400),
    ivlev: g * (1 - sp.exp(-ivlev(t - 1))) - ivlev,
    logarithm: g * sp.log(1 + logarithm(t - 1)) - logarithm,
    both: 1.1 * grazing + 1.9 * (1 - sp.exp(-both)) - 3 / g * both,
    clipped: g * sp.Max(0, 1 - sp.exp(-clipped(t - 1))) - clipped,
    gate: sp.Piecewise((1, sp.Xor(t > 1, t > 2, t > 399)), (0, True)),
}
history = dict.fromkeys(EQUATIONS, 0) | dict.fromkeys((ivlev, logarithm, both, clipped), 1)
history[past] = 1 / (1 + sp.exp(-2.0 * (t + 365)))
sigmoids = Model("sigmoids", EQUATIONS, history=history)
