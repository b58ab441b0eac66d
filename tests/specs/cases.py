"""Models whose right values are known from the literature or in closed form."""

import sympy as sp

from modelgen import Model, states, t

x, y, v = states("x y v")
a, a21, tau, d, q = sp.symbols("a a21 tau d q")

# Wright 1955; the values are those of DDEBifurcationKit.jl's tests.
wright = Model("wright", {x: -a * x(t - 1) * (1 + x)}, {a: 1.0}, {x: 0.1})

# Shayer and Campbell 2000, as in DDE-BifTool's demo.
two_neurons = Model(
    "two_neurons",
    {
        x: -x / 2 - sp.tanh(x(t - 1.5)) + sp.tanh(y(t - 0.2)),
        y: -y / 2 - sp.tanh(y(t - 1.5)) + a21 * sp.tanh(x(t - 0.2)),
    },
    {a21: 0.5},
    {x: 0.01, y: 0.0},
)

# From the examples of NonlinearEigenproblems.jl.
mathieu = Model(
    "mathieu",
    {x: v, v: -v - (1 + a * sp.cos(sp.pi * t)) * x + 0.5 * x(t - tau)},
    {a: 0.1, tau: 2},
    {x: 0.1, v: 0},
)

# From the tests of FractionalDiffEq.jl. The solution is t**2 - t.
forcing = 2 * t ** (2 - q) / sp.gamma(3 - q) - t ** (1 - q) / sp.gamma(2 - q)
fractional_exact = Model(
    "fractional_exact",
    {y: forcing + 2 * tau * t - tau**2 - tau - y + y(t - tau)},
    {q: 0.5, tau: 0.5},
    {y: t**2 - t},
    order=q,
)

S, N = states("S N", positive=True)
returning = sp.exp(-d * tau) * 1.77 / (1 + S(t - tau) ** 12) * N(t - tau)
stem_cells = Model(
    "stem_cells",
    {S: -d * S + returning, N: -d * N - 1.77 / (1 + S**12) * N + 2 * returning},
    {d: 0.05, tau: 3.0},
    {S: 1.2, N: 1.0},
)

X, Y = states("x y", positive=True)
tau1 = sp.Symbol("tau1")
predation = 0.2 * X * Y / (0.01 + 0.2 * X + Y)
wang_two_delays = Model(
    "wang_two_delays",
    {
        X: X * (3 / (1 + 2 * Y(t - tau1)) - 0.2 * X(t - tau)) - 1.5 * predation - 0.9 * X,
        Y: 0.9 * predation - 0.1 * Y - 0.001 * Y / (0.0009 + 0.85 * Y),
    },
    {tau: 3.0, tau1: 0.2},
    {X: 0.5, Y: 0.7},
)

healthy, exposed, ill = states("S E I", positive=True)
beta, mu, sigma, gamma = sp.symbols("beta mu sigma gamma")
seir = Model(
    "seir",
    {
        healthy: mu - beta * healthy * ill(t - tau) - mu * healthy,
        exposed: beta * healthy * ill(t - tau) - (mu + sigma) * exposed,
        ill: sigma * exposed - (mu + gamma) * ill,
    },
    {beta: 0.9, mu: 0.02, sigma: 0.3, gamma: 0.2, tau: 2.0},
    {healthy: 0.5, exposed: 0.05, ill: 0.05},
)

# Gardner, Cantor and Collins 2000.
a1, a2, n = sp.symbols("a1 a2 n")
toggle = Model(
    "toggle",
    {X: a1 / (1 + Y(t - tau) ** n) - X, Y: a2 / (1 + X(t - tau) ** n) - Y},
    {a1: 3, a2: 3, n: 2, tau: 1},
    {X: 3, Y: 0.3},
)

# Ikeda 1979.
ikeda = Model("ikeda", {x: -x + a * sp.sin(x(t - tau) - 0.785) ** 2}, {a: 2, tau: 20}, {x: 0.2})

# An infectious period of fixed length.
incidence = beta * healthy * ill
fixed_period = Model(
    "fixed_period",
    {
        healthy: mu - incidence - mu * healthy,
        ill: incidence - sp.exp(-mu * tau) * incidence.subs(t, t - tau) - mu * ill,
    },
    {beta: 3, mu: 0.1, tau: 2},
    {healthy: 0.5, ill: 0.1},
)

# Regenerative chatter in turning, in SI units.
depth, rpm = sp.symbols("depth rpm")
force = 1e8 * depth * (1e-4 + x(t - 60 / rpm) - x) ** sp.Rational(3, 4)
chatter = Model(
    "chatter", {x: v, v: -120 * v - 9e6 * x + force}, {depth: 5e-4, rpm: 3000}, {x: 1e-6, v: 0}
)
