"""Zhao et al. 2024, AIMS Mathematics 9: 29883-29915. Two competing prey and a predator."""

from sympy import symbols

from modelgen import Model, controllers, states, t

u1, u2, u3 = states("u1 u2 u3", positive=True)
gamma12, gamma, r, gamma21, p, v1, v2, v3, tau = symbols("gamma12 gamma r gamma21 p v1 v2 v3 tau")
delta1, delta2, rho1, rho2, rho3, rho4 = symbols("delta1 delta2 rho1 rho2 rho3 rho4")

response = (1 - p) * u2 / (v1 + (1 - p) * u2)

model = Model(
    "zhao",
    {
        u1: u1 * (1 - u1(t - tau) - gamma12 * u2**2) + gamma * u1 * u3,
        u2: r * u2 * (1 - u2(t - tau) - gamma21 * u1**2) - response * u3,
        u3: u3 * (v3 * response - v2),
    },
    parameters={gamma12: 1.1, gamma: 0.04, r: 0.5, gamma21: 0.3, p: 0.1}
    | {v1: 0.2, v2: 0.35, v3: 0.5, tau: 1.9},
    history={u1: 0.7, u2: 0.5, u3: 0.1},
    description="Zhao et al. 2024, AIMS Mathematics 9: 29883-29915",
)

# The paper writes its feedback as gain*(u - u(t - tau)), hence the minus signs.
hybrid_1 = controllers.hybrid(
    model,
    "zhao_hybrid_1",
    {u1: -delta2},
    weights={u1: delta1},
    delay=tau,
    parameters={delta1: 0.5, delta2: -0.1},
)

hybrid_2 = controllers.hybrid(
    model,
    "zhao_hybrid_2",
    {u1: -rho2, u3: -rho4},
    weights={u1: rho1, u3: rho3},
    delay=tau,
    parameters={rho1: 0.5, rho2: -0.1, rho3: 0.6, rho4: -0.1},
)
