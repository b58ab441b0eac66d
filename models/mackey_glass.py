"""Mackey and Glass 1977, Science 197: 287-289. Blood cell production; chaotic at tau = 2."""

from sympy import symbols

from modelgen import Model, states, t

x = states("x", positive=True)
beta, gamma, n, tau = symbols("beta gamma n tau")

model = Model(
    "mackey_glass",
    {x: beta * x(t - tau) / (1 + x(t - tau) ** n) - gamma * x},
    parameters={beta: 2, gamma: 1, n: 10, tau: 2.0},
    history={x: 0.5},
    description="Mackey and Glass 1977, Science 197: 287-289",
)
