"""A measured input in each family. The data are noise, so every point is a sharp kink."""

import numpy as np
import sympy as sp

from modelgen import Model, series, space, states, t

x, y = states("x y")
rate, start, tau, q = sp.symbols("rate start tau q")
draw = np.random.default_rng(7)
times = np.concatenate([[-5, 0], np.cumsum(draw.exponential(0.05, 2000))])
u = series(times, draw.uniform(0, 2, times.size))
held = series([1, 2, 2.001, 2.002, 3], [1, 0, 1000, 0, 2], hold=True)

ordinary = Model(
    "measured",
    {x: u(rate * t + start) - x, y: held + y(t - tau)},
    {rate: 1, start: 0, tau: 1},
    {x: 1, y: u},
)
fractional = Model("measured_memory", {x: u(t - tau)}, {tau: 0, q: 0.5}, {x: 1}, order=q)
diffusive = Model(
    "measured_space",
    {x: (u - 1) * x},
    history={x: 2 + sp.cos(space)},
    diffusion={x: 0.1},
    domain=(0, sp.pi),
)
