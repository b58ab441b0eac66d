"""Models on which an analysis can go wrong without a sign of it."""

import sympy as sp

from modelgen import Model, space, states, t

x, y, z, w = states("x y z w")
a, g, k, q, tau, idle, loop = sp.symbols("a g k q tau idle loop")

# Entry (i, j) is aIJ + bIJ*g + cIJ*g**2. The long delay has no effect unless `loop` closes it.
entries = {(m, i, j): sp.Symbol(f"{m}{i}{j}") for m in "abc" for i in range(3) for j in range(3)}
rows = [
    sum(
        (entries["a", i, j] + entries["b", i, j] * g + entries["c", i, j] * g**2) * state
        for j, state in enumerate((x, y, z))
    )
    for i in range(3)
]
quadratic_in_gain = Model(
    "quadratic_in_gain",
    {x: rows[0] + loop * w, y: rows[1], z: rows[2], w: idle * x(t - tau) - w},
    {symbol: -1.0 * (m == "a" and i == j) for (m, i, j), symbol in entries.items()}
    | {g: 1, q: 1, tau: 10, idle: 1, loop: 0},
    {x: 1, y: 1, z: 1, w: 1},
    order=q,
)

# At shift = 0 the equilibrium is zero only up to rounding.
shift, unit, alpha, bump, centre, width = sp.symbols("shift unit alpha bump centre width")
now, past = (x - shift) / unit, (x(t - 2) - shift) / unit
gain = a + bump * sp.exp(-(((a - centre) / width) ** 2))
shifted = Model(
    "shifted",
    {x: unit * (-now - gain * (sp.tanh(past - 1) + sp.tanh(1)))},
    {a: 2, shift: 0, unit: 1, bump: 0, centre: 1, width: 1},
    {x: shift + 0.01 * unit},
)

gamma_gain = Model(
    "gamma_gain",
    {x: -x + k * sp.gamma(-alpha) * sp.tanh(x(t - 1)) * a**100},
    {k: 0.5, alpha: 0.5, a: -1},
    {x: 0.1},
)

ratio, sigmoid, cancel, supply = sp.symbols("ratio sigmoid cancel supply")
asymptote = Model(
    "asymptote",
    {y: supply - ratio * y / (1 + y) - sigmoid * sp.tanh(y) + cancel * (y**2 / (1 + y) - y)},
    {supply: 1, ratio: 1, sigmoid: 0, cancel: 0},
    {y: 1},
)

cull, peak = sp.symbols("cull peak")
week = sp.Piecewise((1 / width, sp.Mod(t - 100, 365) < width), (0, True))
yearly = 2 * sp.pi / 365
spike = sp.exp(-((sp.sin(yearly * (t - 100)) / yearly / width) ** 2)) / width  # two a year
culled = Model(
    "culled",
    {x: x / 100 - x * (cull * week + peak * spike)},
    {cull: 5, peak: 0, width: 1 / 48},
    {x: 1},
)

stiffness = sp.Symbol("stiffness")
swing = Model(
    "swing",
    {x: y, y: -(stiffness + a * sp.cos(t)) * x - 0.1 * y + 0.05 * x(t - 2 * sp.pi)},
    {stiffness: 1, a: 1},
    {x: 0.1, y: 0},
)

cubic = sp.Symbol("cubic")
oscillator = Model(
    "oscillator",
    {x: y, y: -2.5 * x + g * x(t - tau) + k * y * x(t - tau) - cubic * y**3},
    {g: -1.5, tau: 3, k: 1, cubic: 0},
    {x: 0.01, y: 0},
)

# The right values for this model and the next were computed with DDE-BifTool.
beta, delta = sp.symbols("beta delta")
holling_tanner = Model(
    "holling_tanner",
    {
        x: (x + 0.02) * (0.98 - x) - x * y / (0.5 * y + x) - 0.098,
        y: delta * y * (beta - y(t - tau) / x(t - tau)),
    },
    {beta: 0.48, delta: 0.6, tau: 0.78125},
    {x: 0.35, y: 0.17},
)

current = sp.Symbol("current")
rose_hindmarsh = Model(
    "rose_hindmarsh",
    {
        x: y - x**3 + 3 * x(t - tau) ** 2 - z + current,
        y: 1 - 5 * x**2 - y,
        z: 1.4 * (-8 * (x + 1.6) - z),
    },
    {current: -18.8, tau: 0.9},
    {x: 1.2, y: -6, z: -22},
)

cells, infected, virus = states("T I V", positive=True)
s, d, r, m = sp.symbols("s d r m")
hiv = Model(
    "hiv",
    {
        cells: s - d * cells + r * cells * (1 - cells / 1200) - k * virus * cells,
        infected: k * sp.exp(-m * tau) * virus(t - tau) * cells(t - tau) - 0.5 * infected,
        virus: 400 * infected - 5 * virus,
    },
    {s: 5, d: 0.01, r: 0.8, k: 2e-4, m: 0.2, tau: 1},
    {cells: 100, infected: 50, virus: 3000},
)

susceptible = states("S", positive=True)
nation = Model(
    "nation",
    {
        susceptible: 0.02 * (1e9 - susceptible) - beta * susceptible * infected,
        infected: beta * susceptible * infected - 0.1 * infected,
    },
    {beta: 3e-10},
    {susceptible: 5e8, infected: 1e6},
)

u = states("u", positive=True)
held_ends = Model(
    "held_ends",
    {u: 1.5 * u * (1 - u(t - tau))},
    {tau: 1},
    {u: 1 + 0.1 * sp.sin(space)},
    diffusion={u: 1},
    domain=(0, sp.pi),
    boundary="dirichlet",
)

# Survival over the delay, and a window of delays with a stronger feedback.
fading = Model(
    "fading",
    {
        x: y,
        y: -x
        - 0.1 * y
        - (g * sp.exp(-m * tau) + bump * sp.exp(-((tau - centre) ** 2))) * x(t - tau),
    },
    {g: 0.3, m: 0.02, bump: 0, centre: 40, tau: 1},
    {x: 0.1, y: 0},
)

phase = sp.Symbol("phase")
shifts = Model(
    "shifts",
    {x: -x - x * sp.Heaviside(sp.sin(t - phase)) + (0.5 + sp.Max(0, g - 1)) * x(t - 1)},
    {phase: 1, g: 0},
    {x: 0.1},
)

# In polar form r' = a r + (g - 0.3 + k/(1 - g)) r**3, once z has settled.
radius = x**2 + y**2
growth = a + (g - 0.3) * radius + k * z
zero_hopf = Model(
    "zero_hopf",
    {x: growth * x - y, y: growth * y + x, z: (g - 1) * z(t - 1) + radius},
    {a: -0.1, g: 0, k: 0.01},
    {x: 0, y: 0, z: 0},
)
