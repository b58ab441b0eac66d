"""Models with so many parameters that each stands for many, since compiling is slow."""

import sympy as sp

from modelgen import Model, pulse_train, space, states, t

x, y, z = states("x y z")
a, b, c, square, cube, offset, tau, sigma = sp.symbols("a b c square cube offset tau sigma")

scalar = Model(
    "scalar",
    {x: offset + a * x + b * x(t - tau) + c * x(t - sigma) + square * x**2 + cube * x**3},
    {offset: 0, a: 0, b: -1, c: 0, square: 0, cube: 0, tau: 1, sigma: 0.5},
    {x: 1},
)


def linear_system(name, variables, delays, defaults, **options):
    """Entry (i, j) of matrix m is the parameter named mIJ."""
    entries = {}

    def row(i):
        names = {(m, j): sp.Symbol(f"{m}{i}{j}") for m in delays for j in range(len(variables))}
        entries.update({s: -1.0 * (m == "a" and i == j) for (m, j), s in names.items()})
        return sum(s * variables[j](t - delays[m]) for (m, j), s in names.items())

    equations = {state: row(i) for i, state in enumerate(variables)}
    return Model(name, equations, entries | defaults, dict.fromkeys(variables, 1), **options)


q0, q1, d0, d1 = sp.symbols("q0 q1 d0 d1")
one_delay = linear_system("one_delay", (x, y), {"a": 0, "b": tau}, {tau: 1})
two_delays = linear_system(
    "two_delays", (x, y, z), {"a": 0, "b": tau, "c": sigma}, {tau: 1, sigma: 0.7}
)
mixed_orders = linear_system(
    "mixed_orders", (x, y), {"a": 0, "b": tau}, {tau: 1, q0: 0.8, q1: 0.8}, order={x: q0, y: q1}
)
linear_diffusion = linear_system(
    "linear_diffusion",
    (x, y),
    {"a": 0, "b": tau},
    {tau: 1, d0: 1, d1: 0.5},
    diffusion={x: d0, y: d1},
    domain=(0, sp.pi),
)

harmonics = Model(
    "harmonics",
    {x: -0.3 * x - sum(0.5 / n * x(t - n * tau / 2) for n in range(1, 6))},
    {tau: 1},
    {x: 1},
)

period, width, gain = sp.symbols("period width gain")
pulsed = {x: a * x + (gain * x + offset + b * x(t - tau)) * pulse_train(period, width)}
pulse_values = {a: 0, gain: 0, offset: 0, b: 0, tau: 0.3, period: 1, width: 0.25}
pulses = Model("pulses", pulsed, pulse_values, {x: 1})
fractional_pulses = Model("fractional_pulses", pulsed, pulse_values | {q0: 0.7}, {x: 1}, order=q0)
diffusing_pulses = Model(
    "diffusing_pulses",
    pulsed,
    pulse_values,
    {x: sp.cos(space)},
    diffusion={x: 1},
    domain=(0, sp.pi),
)

relay, kink, slide, ramp, doses, gate, root = sp.symbols("relay kink slide ramp doses gate root")
switching = Model(
    "switching",
    {
        x: offset
        + a * x
        - relay * sp.sign(x(t - tau))
        - slide * sp.sign(x)
        - kink * sp.Abs(x(t - tau))
        + ramp * sp.Piecewise((1, (t > 5) & (t < 5.001)), (0, True))
        + gate * sp.Heaviside(sp.sin(sp.pi * t / 12) - sp.cos(sp.pi * width / 24)) / width
        + doses * sp.Piecewise((1, sp.Mod(t + 1, 70) < 0.001), (0, True))
    },
    {offset: 0, a: 0, relay: 0, slide: 0, kink: 0, ramp: 0, doses: 0, gate: 0, width: 1, tau: 1},
    {x: 1},
)
saturating = Model(
    "saturating",
    {x: offset - sp.Max(sp.Min(x(t - tau), 1), -1) - a * sp.Max(x, 0) - root * sp.sqrt(x + 2)},
    {offset: 0.5, a: 0, root: 0, tau: 1},
    {x: 0.4},
)

# Ou's model with time in units of `clock` and the prey in units of `unit`.
u, v = states("u v", positive=True)
clock, unit = sp.symbols("clock unit")
eaten = 0.4 * (u / unit) * v / (1 + 0.1 * u / unit)
rescaled = Model(
    "rescaled",
    {
        u: (u * (0.5 - 2 * u(t - tau) / unit) - unit * eaten) / clock,
        v: (v * (0.5 - 2 * v(t - tau)) + 0.45 * eaten) / clock,
    },
    {clock: 1, unit: 1, tau: 3},
    {u: 0.25 * unit, v: 0.3},
)

cells = states("n1:21")
forward, backward = sp.symbols("forward backward")
ring = Model(
    "ring",
    {
        cell: -cell
        + forward * sp.tanh(cells[i - 1](t - tau))
        + backward * sp.tanh(cells[(i + 1) % 20](t - tau))
        for i, cell in enumerate(cells)
    },
    {forward: -1.2, backward: 0.3, tau: 1},
    {cell: 0.01 * i for i, cell in enumerate(cells)},
)

# Each neuron has a decay rate and a delay of its own, which makes a pencil of 465 eigenvalues.
neurons = states("m1:31")
long_ring = Model(
    "long_ring",
    {
        cell: -(0.8 + i / 75) * cell
        + (-1) ** (i == 0) * 1.2 * sp.tanh(neurons[i - 1](t - (i + 1) * tau))
        for i, cell in enumerate(neurons)
    },
    {tau: 1},
    dict.fromkeys(neurons, 0.01),
)
