"""Reaction-diffusion models, and their discretisations as ordinary delay systems."""

import numpy as np
import sympy as sp

from modelgen import Model, space, states, t

tau, a, b, square, rate = sp.symbols("tau a b square rate")


def heat_reaction(u):
    return a * u + b * u(t - tau) + square * u * u(t - tau)


u = states("u")
heat_values = {a: 1.9, b: -1, square: 0, tau: 1}
# From the examples of PIETOOLS, with a quadratic term to switch on.
dirichlet_heat = Model(
    "dirichlet_heat",
    {u: heat_reaction(u)},
    heat_values,
    {u: 0.1 * sp.sin(space)},
    diffusion={u: 1},
    domain=(0, sp.pi),
    boundary="dirichlet",
)

cap, length, level = sp.symbols("cap length level")
v = states("v", positive=True)
# Each parameter stands in one place only: in a switch, in the domain or in the history.
capped_growth = Model(
    "capped_growth",
    {v: v * (sp.Heaviside(cap - 1) / 2 + 0.5 - v(t - tau))},
    {cap: 2, length: 4, level: 1, tau: 1},
    {v: level},
    diffusion={v: 0.1},
    domain=(0, length),
    boundary="dirichlet",
)


def laplacian(shape, modes, points):
    """The matrix that is exact on the given modes."""
    basis = shape(np.outer(points, modes))
    return basis @ np.diag(-(modes**2.0)) @ np.linalg.inv(basis)


nodes = states("u1:12")
matrix = laplacian(np.sin, np.arange(1, 12), np.pi * np.arange(1, 12) / 12)
heat_on_nodes = Model(
    "heat_on_nodes",
    {node: heat_reaction(node) + matrix[i] @ nodes for i, node in enumerate(nodes)},
    heat_values,
    dict.fromkeys(nodes, 0),
)

prey, predators = states("u1:5", positive=True), states("v1:5", positive=True)
matrix = rate * laplacian(np.cos, np.arange(4), np.pi * (np.arange(4) + 0.5) / 4)
equations = {}
for i, (u, v) in enumerate(zip(prey, predators, strict=True)):
    response = 0.42 * v / (0.79**2 + 0.96 * u + u**2)
    equations[u] = u * (0.97 - 0.14 * u - response) + 0.49 * (matrix[i] @ prey)
    equations[v] = v * (0.96 - 0.92 * v(t - tau) / u(t - tau)) + 0.8 * (matrix[i] @ predators)
li_on_nodes = Model(
    "li_on_nodes",
    equations,
    {rate: 1, tau: 1.8},
    dict.fromkeys(prey, 6.5) | dict.fromkeys(predators, 6.8),
)
