"""Models whose equilibria turn back, with closed forms for where."""

import sympy as sp

from modelgen import Model, states, steady, t

x = states("x")
u = states("u", positive=True)
r, b, k, centre, radius, tau = sp.symbols("r b k centre radius tau")

# The equilibria lie on a circle. The controller's target turns with them.
isola = Model(
    "isola",
    {x: radius**2 - r**2 - (x(t - tau) - centre) ** 2},
    {r: 0.3, radius: 1, centre: 2, tau: 0.1},
    {x: 3},
)
held_isola = isola.with_control("held_isola", add={x: -k * (x - steady(x))}, parameters={k: 5})

# For b > 0 the bifurcation at r = 0 is backward, with a fold at r = -b**2/4.
backward = Model(
    "backward", {u: u * (r + b * u - u(t - tau) ** 2)}, {r: 0.5, b: 1, tau: 0.05}, {u: 1}
)
