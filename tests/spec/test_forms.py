"""Specs as people write them give the same model as clean ones."""

import codecs
import math

import pytest
import sympy as sp

from modelgen import Model, controllers, pulse_train, states, steady, t
from modelgen.build.cache import cache_key
from modelgen.runtime.errors import SpecError
from modelgen.spec.loader import load_spec

SPEC = '''\
"""Modèle de croissance."""
from sympy import symbols
from modelgen import Model, states, t
x = states("x")  # densité, à l'équilibre
a, tau = symbols("a tau")
model = Model("m", {x: -a * x(t - tau)}, {a: 0.5, tau: 1}, {x: 1})
'''


def loaded(folder, content, name="spec.py"):
    folder.mkdir(exist_ok=True)
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_spec(folder / name)


@pytest.mark.parametrize(
    "content",
    [
        *(
            SPEC.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252", "cp850")
        ),
        codecs.BOM_UTF16_BE + SPEC.encode("utf-16-be"),
        ("# -*- coding: latin-1 -*-\n" + SPEC).encode("latin-1"),
        *(SPEC.replace("\n", ending) for ending in ("\r\n", "\r")),
        SPEC.replace("t - tau", "-tau + t"),
        SPEC.replace("{x: -a", "{x(t): -a").replace("{x: 1}", "{'x': 1}"),
        SPEC.replace("a: 0.5", "'a': __import__('numpy').float32(0.5)"),
        SPEC.replace(
            'x = states("x")', "import sympy; x = sympy.Function('x'); t = sympy.Symbol('t')"
        ).replace("{x:", "{x(t):"),
        SPEC.replace("model = Model(", "models = [Model(").replace("{x: 1})", "{x: 1})]"),
    ],
)
def test_same_model(tmp_path, content):
    (clean,), (other,) = loaded(tmp_path, SPEC), loaded(tmp_path / "mes modèles", content)
    assert cache_key(other, True) == cache_key(clean, True)


def test_a_name_in_an_unknown_code_page_is_not_guessed(tmp_path):
    with pytest.raises(SpecError, match="spec.py:5: .*UTF-8"):
        loaded(tmp_path, SPEC.replace('"a tau"', '"µ tau"').encode("cp1252"))


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (lambda x, k: k * x(1 - x(t - 1) / k), r"a `\*` is missing, write x\*\("),
        (lambda x, k: x(1 - x / k), r"a `\*` is missing"),
        (lambda x, k: x(1 - k), r"fixed time. If a `\*` is missing"),
        (lambda x, k: sp.Piecewise((x, k), (0, True)), "k as a condition"),
        (lambda x, k: sp.gamma(k).diff(k), "polygamma"),
        (lambda x, k: sp.floor(k * x).diff(k), r"Derivative\(floor"),
        (lambda x, k: sp.Integral(sp.exp(-(t**2)), (t, 0, k)), r"\.doit\(\)"),
        (lambda x, k: sp.Mod(x(t - 1), 3 * x).diff(x), r"Derivative\(Mod"),
        (lambda x, k: k * 10**400, "too large"),
    ],
)
def test_terms_that_are_refused_by_name(term, message):
    x, k = states("x"), sp.Symbol("k")
    with pytest.raises(SpecError, match=message):
        Model("m", {x: term(x, k)}, {k: 1}, {x: 1})


def test_neighbours_of_one_name_in_two_folders(tmp_path):
    for folder, value in (("one", 1), ("two", 2)):
        loaded(tmp_path / folder, f"RATE = {value}  # é".encode("utf-16"), "common.py")
        (model,) = loaded(
            tmp_path / folder, "from common import RATE\n" + SPEC.replace("0.5", "RATE")
        )
        assert model.parameters[sp.Symbol("a")] == value


def test_states_of_one_name_do_not_share_their_sign():
    signed, positive = states("x"), states("x", positive=True)
    assert signed != positive and signed(t) is signed
    assert sp.Max(positive, 0) != positive


@pytest.mark.filterwarnings("ignore:.*'w' of c is not used")
def test_controllers():
    x, (k, w) = states("x"), sp.symbols("k w")
    base, gains = Model("m", {x: 1 - x}, history={x: 0}), {"parameters": {k: 1, w: 2}, "delay": 3}
    lag = x(t - 3) - x
    assert controllers.delayed_feedback(base, "c", {x: k}, **gains).equations[x] == 1 - x + k * lag
    assert (
        controllers.hybrid(base, "c", {x: k}, weights={x: w}, **gains).equations[x]
        == w * (1 - x) + k * lag
    )
    pulsed = controllers.periodic_pulse(base, "c", {x: k}, period=4, width=w, **gains)
    assert sp.expand(pulsed.equations[x] - (1 - x - k * lag * pulse_train(4, w))) == 0
    held = controllers.state_feedback(base, "c", {x: k}, parameters={k: 1})
    assert held.base is base
    assert (
        held.equations
        == base.with_control("c", add={x: -k * (x - steady(x))}, parameters={k: 1}).equations
    )


def test_a_state_depends_on_time_for_sympy():
    (x, y), tau = states("x y"), sp.Symbol("tau")
    for time in (t, sp.Symbol("t")):
        assert (x * y(time - 1)).subs(time, time - tau) == x(time - tau) * y(time - tau - 1)
    assert (x**2).xreplace({t: t - 2}) == x(t - 2) ** 2
    assert (x * y).diff(t).has(sp.Derivative) and (x * y).diff(x) == y


@pytest.mark.parametrize("point", [(1, 2), (-1, 2), (-1, -2), (1, -2), (-1, 0), (0, -1)])
def test_atan2_in_each_quadrant(point):
    x, y = states("x y")
    rate = Model("m", {x: sp.atan2(y, x), y: 0}, history=point).equations[x]
    assert float(rate.subs(dict(zip((x, y), point, strict=True)))) == pytest.approx(
        math.atan2(*point[::-1])
    )
