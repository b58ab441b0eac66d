"""Rings of unequal delayed neurons. The last release can run this file too."""

import numpy as np
import sympy

import modelgen


def ring(size: int, delays: int) -> modelgen.Model:
    """Each neuron drives the next, and one link inhibits. The delays are multiples of tau."""
    cells, (gain, tau) = modelgen.states(f"x:{size}"), sympy.symbols("gain tau")
    random = np.random.default_rng(0)
    decays, weights = random.uniform(0.8, 1.2, size), random.uniform(1.0, 1.4, size)
    weights[0] *= -1
    equations = {
        cell: -decays[n] * cell
        + gain * weights[n] * sympy.tanh(cells[n - 1](modelgen.t - tau * (1 + n % delays)))
        for n, cell in enumerate(cells)
    }
    history = {cell: 0.1 * np.sin(n) for n, cell in enumerate(cells)}
    return modelgen.Model(f"ring_{size}_{delays}", equations, {gain: 1, tau: 1}, history)
