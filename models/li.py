"""Li et al. 2024. Diffusing predator and prey with a semi-ratio-dependent response.

The paper gives no length for its domain (0, l*pi); l = 1 is used.
"""

from sympy import cos, pi, symbols

from modelgen import Model, space, states, steady, t

u, v = states("u v", positive=True)
d1, d2, r1, r2, b1, a1, a2, m, n, l, tau, K = symbols("d1 d2 r1 r2 b1 a1 a2 m n l tau K")

reaction = {
    u: u * (r1 - b1 * u - a1 * v / (m**2 + n * u + u**2)),
    v: v * (r2 - a2 * v(t - tau) / u(t - tau)),
}
shared = {
    "diffusion": {u: d1, v: d2},
    "domain": (0, l * pi),
    "boundary": "neumann",
    "description": 'Li et al. 2024, "Hopf bifurcation and hybrid control of a delayed diffusive '
    'semi-ratio-dependent predator-prey model"',
}

model = Model(
    "li",
    reaction,
    parameters={d1: 0.49, d2: 0.8, r1: 0.97, r2: 0.96, b1: 0.14, a1: 0.42, a2: 0.92}
    | {m: 0.79, n: 0.96, l: 1, tau: 1.8},
    history={u: 6.5 + cos(space / l), v: 6.8 + 2 * cos(2 * space / l)},
    **shared,
)

hybrid = model.with_control(
    "li_hybrid", scale={v: K}, add={v: (1 - K) * (v(t - tau) - steady(v))}, parameters={K: 0.83}
)

turing = Model(
    "li_turing",
    reaction,
    parameters={d1: 0.01, d2: 5, r1: 0.35, r2: 0.22, b1: 0.27, a1: 0.57, a2: 0.11}
    | {m: 0.36, n: 0.30, l: 1, tau: 0},
    history={u: 0.043 + 0.001 * cos(space), v: 0.086},
    **shared,
)
