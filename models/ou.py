"""Ou et al. 2024, AIMS Mathematics 9: 1622-1651. Predator and prey with delayed crowding."""

from sympy import symbols

from modelgen import Model, controllers, states, t

u1, u2 = states("u1 u2", positive=True)
h1, h2, a1, a2, d1, b, d, tau = symbols("h1 h2 a1 a2 d1 b d tau")
alpha1, k, k1, k2 = symbols("alpha1 k k1 k2")

source = "Ou et al. 2024, AIMS Mathematics 9: 1622-1651"
values = {h1: 0.5, h2: 0.5, a1: 2, a2: 2, d1: 0.4, b: 0.1, d: 0.45, tau: 3.0}
history = {u1: 0.25, u2: 0.3}
predation = d1 * u1 * u2 / (1 + b * u1)
predator = u2 * (h2 - a2 * u2(t - tau)) + d * predation

predator_delay = Model(
    "ou_predator_delay",
    {u1: u1 * (h1 - a1 * u1) - predation, u2: predator},
    parameters=values,
    history=history,
    description=source,
)

# The weight acts on the prey's growth and not on the predation, so the equilibrium moves.
hybrid = predator_delay.with_control(
    "ou_hybrid",
    add={u1: (alpha1 - 1) * u1 * (h1 - a1 * u1) + k * (u1(t - tau) - u1)},
    parameters={alpha1: 0.6, k: 0.5},
)

both_delays = Model(
    "ou_both_delays",
    {u1: u1 * (h1 - a1 * u1(t - tau)) - predation, u2: predator},
    parameters=values,
    history=history,
    description=source,
)

feedback = controllers.delayed_feedback(
    both_delays, "ou_feedback", {u1: k1, u2: k2}, delay=tau, parameters={k1: 0.3, k2: 0.1}
)
