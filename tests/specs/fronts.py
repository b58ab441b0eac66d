"""Models with fronts and troughs in space. Parameters switch their terms on and off."""

import sympy as sp

from modelgen import Model, space, states, t

r, allee, lagged, crowding, harvest, decay = sp.symbols("r allee lagged crowding harvest decay")
d, length, tau, settling, waking = sp.symbols("d length tau settling waking")

# Fisher's equation by default. Nothing is declared positive, and `w` does not diffuse.
u, w = states("u w")
growth = (r * u + allee * u**2 + lagged * u(t - tau)) * (1 - u) + crowding * u * (1 - u(t - tau))
exchange = settling * u - waking * w
invasion = Model(
    "invasion",
    {u: growth - decay * u - harvest * u(t - tau) - exchange, w: exchange},
    {r: 1, d: 1, length: 400, tau: 1}
    | dict.fromkeys((allee, lagged, crowding, harvest, decay, settling, waking), 0),
    {u: (1 + sp.exp((space - 40) / sp.sqrt(6))) ** -2, w: 0},
    diffusion={u: d, w: 0},
    domain=(0, length),
)

x = states("x", positive=True)
hill, births = sp.symbols("hill births")
blood_cells = Model(
    "blood_cells",
    {x: hill * x(t - 2) / (1 + x(t - 2) ** 9.65) + births * (sp.sqrt(1 + 2 * x) - 1) - decay * x},
    {hill: 0.5, births: 0, decay: 1, length: 3},
    {x: 0.5},
    diffusion={x: 1},
    domain=(0, length),
)

cells, infected, virus = states("X Y V", positive=True)
infection = sp.Piecewise((0, t < 60), (2.4e-8, True))
rebound_in_space = Model(
    "rebound_in_space",
    {
        cells: 1e4 - 0.01 * cells - infection * cells * virus,
        infected: infection * cells(t - 1) * virus(t - 1) - infected,
        virus: 3000 * infected - 23 * virus,
    },
    {d: 0.1},
    {cells: 3.2e5, infected: 6.8e3, virus: 8.9e5},
    diffusion={cells: 0, infected: 0, virus: d},
    domain=(0, 1),
)
