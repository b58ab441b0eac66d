"""Models whose states fall very low, or start from nothing."""

import sympy as sp

from modelgen import Model, states, t

# The viral dynamics of Herz, Bonhoeffer, Anderson, May and Nowak 1996, with a treatment that ends.
X, Y, V = states("X Y V", positive=True)
stop = sp.Symbol("stop")
k = sp.Piecewise((0, t < stop), (2.4e-8, True))
rebound = Model(
    "rebound",
    {X: 1e4 - 0.01 * X - k * X * V, Y: k * X(t - 1) * V(t - 1) - Y, V: 3000 * Y - 23 * V},
    {stop: 60},
    {X: 3.2e5, Y: 6.8e3, V: 8.9e5},
)

# Neither is declared positive. x dies out or, as `drive` runs down, comes back; z feeds on it.
x, z = states("x z")
gain, loss, drift, drive, inflow, root, crowding, cancel, tau, q = sp.symbols(
    "gain loss drift drive inflow root crowding cancel tau q"
)
small = {
    x: gain * x(t - tau) / (1 + x(t - tau) ** 9.65)
    - (loss - drive * t + crowding * x(t - tau)) * x
    + inflow * sp.exp(-((t - 40) ** 2))
    + cancel * (sp.sqrt(1 + 2 * z) - 1)
    - root * sp.sqrt(x),
    z: x(t - tau) - z + drift,
}
values = {gain: 0, loss: 1, drift: 0, drive: 0, inflow: 0, root: 0, crowding: 0, cancel: 0, tau: 2}
small_states = Model("small_states", small, values, {x: 0.5, z: 0})
fractional_small = Model("fractional_small", small, values | {q: 1}, {x: 0.5, z: 0}, order=q)

# Each link leaves zero like the next power of time, and a root is taken of the last.
links = states("c0:14", positive=True)
chain = Model(
    "chain",
    {links[0]: -links[0]}
    | {link: links[i](t - tau) - link for i, link in enumerate(links[1:])}
    | {z: links[-1] ** 1.5 + gain * links[-1](t - 1) ** 1.5},
    {tau: 0, gain: 0},
    dict.fromkeys(links, 0) | {z: 0},
)

# A history with a spike and a bump, at `place`.
place, width, spike, bump, wave = sp.symbols("place width spike bump wave")
features = (
    1
    + spike * sp.Piecewise((1 / width, abs(t - place) < width / 2), (0, True))
    + bump * sp.exp(-(((t - place) / width) ** 2)) / (width * sp.sqrt(sp.pi))
    + wave * sp.cos(t)
)
marks = {place: -0.4321, width: 1e-3, spike: 0, bump: 0, wave: 0, tau: 1}
marked_history = Model("marked_history", {x: -x(t - tau)}, marks, {x: features})
