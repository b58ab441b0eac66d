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

# For b > 0 the bifurcation at r = k is backward, with a fold at r = k - b**2/4.
backward = Model(
    "backward", {u: u * (r - k + b * u - u(t - tau) ** 2)}, {r: 0.5, b: 1, k: 0, tau: 0.05}, {u: 1}
)

# Two curved branches, which cross at a small angle if k is near 1.
crossed = Model(
    "crossed", {x: -(x(t - tau) - sp.sin(r)) * (x - k * r)}, {r: 1, k: 0.5, tau: 2}, {x: 0.9}
)

# A toggle switch. With `strength` above 2 the side branches have u + v = strength and u v = 1.
v = states("v", positive=True)
strength = r - b * k**2
even_toggle = Model(
    "even_toggle",
    {u: strength / (1 + v(t - tau) ** 2) - u, v: strength / (1 + u(t - 2) ** 2) - v},
    {r: 3, b: 0, k: 0, tau: 1},
    {u: 2.6, v: 0.4},
)
