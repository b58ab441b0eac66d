"""Liu and Fang 2019. Fractional-order predator and prey with a refuge, under pulse control."""

from sympy import symbols

from modelgen import Model, controllers, states, t

x, y = states("x y", positive=True)
r, k, c, d, e, m, q, tau, delta, T, p = symbols("r k c d e m q tau delta T p")

predation = c * (1 - m) * x * y(t - tau)

model = Model(
    "liu",
    {x: r * x * (1 - x / k) - predation, y: e * predation - d * y},
    parameters={r: 1.2, k: 20, c: 0.9, d: 0.3, e: 0.3, m: 0.8, q: 0.98, tau: 5.1},
    history={x: 6.46, y: 5.1},
    order=q,
    description='Liu and Fang 2019, "Periodic pulse control of Hopf bifurcation in a '
    'fractional-order delay predator-prey model incorporating a prey refuge"',
)

pulse = controllers.periodic_pulse(
    model,
    "liu_pulse",
    {x: delta},
    delay=tau,
    period=T,
    width=p,
    parameters={delta: -0.005, T: 10, p: 8},
)
