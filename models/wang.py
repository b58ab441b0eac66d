"""Wang and Meng 2025. Predator and prey with fear, a refuge and harvesting.

The paper's text has K = 22 and "s = 0.1". Only K = 2 with theta1 = 0.1 gives its equilibrium.
"""

from sympy import symbols

from modelgen import Model, controllers, states, t

x, y = states("x y", positive=True)
r, K, alpha, alpha1, beta, beta1, theta1, m = symbols("r K alpha alpha1 beta beta1 theta1 m")
E1, E2, p1, p2, tau, k1, k2 = symbols("E1 E2 p1 p2 tau k1 k2")

predation = (1 - m) * x * y / (alpha1 + (1 - m) * x + y)

model = Model(
    "wang",
    {
        x: x * (r / (1 + K * y) - alpha * x(t - tau)) - beta * predation - E1 * x,
        y: beta1 * predation - theta1 * y - E2 * y / (p1 * E2 + p2 * y),
    },
    parameters={r: 3, K: 2, alpha: 0.2, alpha1: 0.01, beta: 1.5, beta1: 0.9, theta1: 0.1, m: 0.8}
    | {E1: 0.9, E2: 0.001, p1: 0.9, p2: 0.85, tau: 7.0},
    history={x: 0.5, y: 0.7},
    description='Wang and Meng 2025, "Hopf bifurcation and hybrid control in a delayed '
    'predator-prey model"',
)

hybrid = controllers.hybrid(
    model, "wang_hybrid", {x: k2}, weights={x: k1}, delay=tau, parameters={k1: 0.85, k2: 0.008}
)
