"""Nothing that a user types is read as something else in silence, wherever it is typed."""

import json

import pytest
import sympy as sp

from modelgen import Model, errors, states, t
from modelgen.spec.loader import load_spec

from support import python

PREAMBLE = """\
import math, random, numpy as np
from sympy import *
from modelgen import Model, controllers, states, t
x, y = states("x y"); xs = states("x0:4"); k, tau = symbols("k tau")
"""
WITH_K = "m = Model('m', {x: -k*x}, {k: K}, {x: 1})"


def rhs(text, parameters="{}"):
    return f"m = Model('m', {{x: {text}}}, {parameters}, {{x: 1}})"


def load(folder, text, **neighbours):
    for name, code in neighbours.items():
        (folder / f"{name}.py").write_text(code)
    (folder / "spec.py").write_text(PREAMBLE + text)
    return load_spec(folder / "spec.py")


@pytest.mark.parametrize(
    "text",
    [
        rhs("-k*x", "{k: 10^3}"),
        rhs("-k*x", "{k: 2*10^-3}"),
        rhs("-x/(10^2)"),
        rhs("-x*(Integer(10)^2)"),
        rhs("Piecewise((1, t < 10^3), (0, True))"),
        rhs("Piecewise((1, (t > 1) & (t < 10^3)), (0, True))"),
        rhs("x*sum(i^2 for i in range(3))"),
        rhs("x*(10^2)" + " + x" * 700),
        "m = Model('m', {x: -x}, history=[10^6])",
        "m = Model('m', {x: -x}, {}, [1], diffusion={x: 1}, domain=(0, 10^2))",
        rhs("-x") + ".with_control('c', add={x: k*x}, parameters={k: 10^-2})",
        rhs("-x") + "; c = controllers.delayed_feedback(m, 'c', {x: 1}, delay=2^3)",
        f"K = 1.5*10^3\n{WITH_K}",
        f"K = 10^1\n{WITH_K}",
        f"n = 3; K = float(10^n) / 2\n{WITH_K}",
        f"K = 10; K ^= 2\n{WITH_K}",
        f"a, K = 1, 10^3\n{WITH_K}",
        f"K = (10^np.arange(3))[2]\n{WITH_K}",
        f"def size(n=2): return 10^n\nK = size()\n{WITH_K}",
        f"size = lambda n: n^2\nK = size(5)\n{WITH_K}",
        f"class P: K = 10^3\nK = P.K\n{WITH_K}",
        f"p = {{}}; p['K'] = 10^3\nK = p['K']\n{WITH_K}",
        f"p = []; p.append(10^3)\nfor K in p:\n  {WITH_K}",
        f"if x: K = 10^3\nelse: K = 1\n{WITH_K}",
        f"def make(K):\n  {WITH_K}\n  return m\nms = [make(K) for K in (1, 2)]".replace(
            "K):", "n, K=10^3):"
        ),
        "p = dict(k=10^3)\nm = Model('m', {x: -k*x}, history=[1], **{'parameters': p})",
    ],
)
def test_a_caret_among_the_numbers(tmp_path, text):
    with pytest.raises(errors.SpecError, match=r"spec.py:5: .*Write `\*\*`"):
        load(tmp_path, text)


@pytest.mark.parametrize(
    "line", ["from common import K", "from common import *", "import common as c; K = c.size(3)"]
)
def test_a_caret_in_a_neighbour(tmp_path, line):
    with pytest.raises(errors.SpecError, match=r"deep.py:2: .*`\*\*`"):
        load(
            tmp_path,
            f"{line}\n{WITH_K}",
            common="from deep import K, size",
            deep="\nK = 10^3; size = lambda n: 10^n",
        )


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("K = [5, 6, 7, 8][1 ^ 2]", 8),
        ("def partner(i): return i ^ 2\nK = [5, 6, 7, 8][partner(1)]", 8),
        ("K = 0\nfor w, j in [(2, i ^ 2) for i in range(4)]: K += w * [5, 6, 7, 8][j]", 52),
        ("K = sum(w * [1, 2][j] for w, j in {3: 2 ^ 3}.items())", 6),
        ("K = sum(bin(i ^ 5).count('1') == 1 for i in range(8))", 3),
        ("K = sum(1 for i in range(8) if i ^ 5 in (1, 2, 4))", 3),
        ("a, b = True, False\nK = 2 * (a ^ b)", 2),
        ("K = 3 if 2 ^ 2 else 4", 4),
        ("K = len({1, 2} ^ {2, 3})", 2),
        ("K = 0b11 ^ 0b01", 2),
        ("K = (6 ^ 3) & 1", 1),
        ("K = 1 + 0 * random.Random(12 ^ 5).random()", 1),
        ("K = (np.array([True, False]) ^ np.array([True, True])).sum()", 1),
        ("K = (np.ones(3, bool) ^ np.array([1, 0, 0], dtype=bool)).sum()", 2),
        ("K = (np.isin([1, 2], [1]) ^ np.isin([1, 2], [2])).sum()", 2),
        ("K = N(2 * x(t - 1)).coeff(x(t - 1))", 2),
        ("K = sum((u == x) * 3 for u in (x, y)) + (x == y) * 2", 3),
        ("import sympy as sp; K = 2 if sp.degree(x**2, x) == 2 else 1", 2),
        ("t = np.arange(3); K = ((t == 0) * 2 + np.where(t, 1, 0)).sum(); t = Symbol('t')", 4),
        ("K = float(np.where(True, 2, 1))", 2),
        (
            "seed = 12 ^ 5; np.random.seed(seed); K = 1 + 0 * np.random.default_rng(seed).random()",
            1,
        ),
        ("p = {'mask': 12 ^ 5, 'K': 2}; K = p['K']", 2),
        ("K = 10^3\nK = 10**3  # not 10^3", 1000),
        ("import operator; K = operator.xor(10, 3)", 9),
        ("K = {**{'a': 1}, 'a': 2, 'b': 1, 'b': 1}['a']", 2),
        ("K = sum(1 if u == x else 2 for u in (y, x))", 3),
        ("def dose(t): return 3 if t == 0 else 0\nK = dose(0)", 3),
        ("K = sum(4 if t == 0 else 0 for t in range(2))", 4),
        ("K = 1 if tau == 0 else 2", 2),
        ("K = np.max([1, 2], 0)", 2),
        ("gain = k; K = {gain: 1, k: 2}[k]", 2),
        ("K = float(log(E**2)); t = Symbol('t', positive=True); f = Abs(t)", 2),
        ("i = 1; K = Piecewise((1, i == 0), (2, True))", 2),
    ],
)
def test_what_was_right_still_is(tmp_path, text, value):
    assert list(load(tmp_path, f"{text}\n{WITH_K}")[0].parameters.values()) == [value]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (rhs("-E*x", "{'E': 0.1}"), r"sympy's constant E .*symbols\('E'\)"),
        (rhs("-E**2*x", "{Symbol('E'): 0.1}"), "sympy's constant E"),
        (rhs("-I*I*x", "{'I': 0.1}"), "sympy's constant I"),
        (rhs("pi - x", "{'pi': 0.1}"), "sympy's constant pi"),
        (rhs("-E*x", "{E: 0.1}"), "key E, which is sympy's own"),
        (rhs("-x", "{beta: 0.1}"), "key beta, which is sympy's own"),
        ("from math import *; " + rhs("-x(t - tau)", "{'tau': 1}"), "math's constant tau"),
        ("m = Model('m', {'E': x - E, x: -x}, {}, [1, 1])", r"states\('E'\)"),
        *(
            (rhs(text.replace("?", name), f"{{'{name}': 1}}"), f"'{name}' is sympy's own")
            for name in ("gamma", "beta", "N", "S", "Q", "zeta")
            for text in ("-?*x", "x/?", "x(t - ?)", "exp(-?)*x", "x(t - 1)**?")
        ),
        (rhs("-N(t - 1)"), r"N\(t - 1\) is just t - 1"),
        (rhs("-I(t - 1)"), "'I' is sympy's own"),
        ("del ln; " + rhs("ln(x)"), "from sympy import ln"),
        (rhs("arctan(x)"), "from sympy import atan"),
        (rhs("pulse_train(2, 1)"), "from modelgen import pulse_train"),
        (rhs("-k*x", "{k: 1, k: 2}"), "key k twice"),
        ("m = Model('m', {x: -x, x(t): y}, {}, [1])", "key x twice"),
        ("p = {'k': 1, 'k': 2}\n" + rhs("-k*x", "p"), "key k twice"),
        ("a, b = symbols('a a')\n" + rhs("a - b*x", "{a: 1, b: 2}"), "'a' is declared twice"),
        (rhs("Piecewise((1, floor(t) == 0), (0, True))"), "decides `==`"),
        ("m = Model('m', {x(t).diff(t, 2): -x}, {}, [1])", "two states"),
        (rhs("Eq(x.diff(t, 2) + x.diff(t), -x)"), "two states"),
        (rhs("Eq(y.diff(t), -x)"), "rate of y"),
        (rhs("Eq(x, 1)"), "does not give the rate"),
        *(
            (rhs(text), "Python decides `.*` at once")
            for text in (
                "1 if t == 5 else -x",
                "-x + (1 if x else 0)",
                "Piecewise((1, x == k), (-x, True))",
                "(floor(t) == 3)*2 - x",
                "np.where(x, 1, 0) - x",
                "Piecewise((1, t in range(3)), (-x, True))",
            )
        ),
        *(
            ("import sympy as sp; " + rhs(text), "Python decides `.*` at once")
            for text in (
                "1 if sp.floor(t) != 3 else 0",
                "Piecewise((1, sp.floor(t) in range(3)), (0, True))",
            )
        ),
        (rhs("np.max(1 - x, 0)"), "for an axis.*Max"),
        (rhs("x*N(1 - x)", "{'N': 3}"), r"calls sympy's own N.*a \*"),
        (rhs("beta(1 - x)", "{'beta': 3}"), "'beta' is sympy's own"),
        ("a = Symbol('k'); " + rhs("a - k*x", "{a: 1, k: 2}"), "a and k both hold"),
        ("t = np.arange(3.); " + rhs("-x(t - tau)", "{tau: 1}"), "variable t is one by now"),
        (rhs("-x + (k^tau)"), r"Write `\*\*`"),
        (rhs("e**x"), "exp"),
        (rhs("exp*(-x)"), "is a function"),
        ("import sympy as sp; " + rhs("sp.arctan(x)"), "calls it atan"),
        (rhs("k*[1 - x]"), "round brackets"),
        (rhs("Piecewise((1, t > 1 & t < 2), (0, True))"), "each comparison in brackets"),
        (rhs("k\u00b7x"), r"Type \*"),
        (rhs("1 \u2212 x"), "plain minus"),
        (rhs("x*lambda"), "keyword"),
    ],
)
def test_other_slips(tmp_path, text, message):
    with pytest.raises(errors.SpecError, match=f"spec.py:5: .*{message}"):
        load(tmp_path, text)


def test_a_caret_in_an_object(tmp_path):
    with pytest.raises(errors.SpecError, match=r"spec.py:6: .*Write `\*\*`"):
        load(tmp_path, f"class P:\n  def __init__(s): s.K = 10^4\nK = P().K\n{WITH_K}")


def test_a_term_on_a_line_of_its_own(tmp_path):
    with pytest.raises(errors.SpecError, match="spec.py:7: .*brackets"):
        load(tmp_path, "def f():\n  return 1 - x\n  - x(t - 1)*x\n" + rhs("f()"))
    with pytest.raises(errors.SpecError, match="spec.py:6: .*brackets"):
        load(tmp_path, "f = 1 - x\n- x(t - 1)*x\n" + rhs("f"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (rhs("-x", "{k: 1}"), "'k' of m is not used"),
        (rhs("-x", "{'E': 1}"), "'E' of m is not used"),
        ("k = Symbol('k', positive=True); " + rhs("-Abs(k)*x", "{k: -1}"), "declared positive"),
        (
            "t = Symbol('t', positive=True); h = Abs(t); m = Model('m', {x: -x}, history={x: h})",
            "a history has t <= 0",
        ),
        ("x = Symbol('x'); f = x**2; " + rhs("-f.subs(t, t - 1)"), "takes for a constant"),
        ("r = 0.5; " + rhs("-r*x", "{'r': r}"), "holds the number 0.5"),
        (
            "b, a = symbols('a b'); " + rhs("a - b*x", "{a: 1, b: 2}"),
            "b holds the symbol 'a'|a holds",
        ),
    ],
)
def test_warnings(tmp_path, text, message):
    with pytest.warns(errors.ModelgenWarning, match=f"spec.py:5: .*({message})"):
        load(tmp_path, text)


def test_names_that_are_used_get_no_warning(tmp_path):
    text = "Pi = Symbol('pi')\n" + rhs("Pi - sin(2*pi*t)*x", "{Pi: 1, k: 2}")
    assert len(load(tmp_path, text + "\nc = m.with_control('c', add={x: -k*x})")) == 2


def test_a_script_may_declare_a_gain_before_its_controller():
    base = PREAMBLE + rhs("-x", "{k: 2, tau: 1}")
    shown = python(
        "-c", base + "\nu = -k*x; m.with_control('c', {x: u}, parameters={tau: 2})"
    ).stderr
    assert "'tau' of m is not used" in shown and "'k'" not in shown


def test_an_equation_may_be_written_as_one():
    x, f = states("x", positive=True), sp.Function("x")
    rate, plain = 1 - x(t - 1), Model("m", {x: 1 - x(t - 1)}, history=[1]).equations
    for equations in (
        {x: sp.Eq(sp.Derivative(x(t), t), rate)},
        {x: sp.Eq(rate, x.diff(t))},
        {x: sp.Eq(2 * x.diff(t) + 2 * x(t - 1), 2)},
        {x(t).diff(t): rate},
        [sp.Eq(sp.Derivative(x, t), rate)],
        [sp.Eq(x.diff(t), rate)],
        sp.Eq(x.diff(t), rate),
    ):
        assert Model("m", equations, history=[1]).equations == plain
    found = Model("m", [sp.Eq(f(t).diff(t), 1 - f(t - 1))], history=[1]).equations
    assert list(found.values()) == [rate]


def test_a_caret_inside_a_function_that_a_library_calls():
    x, size = states("x"), 10 ^ 3
    with pytest.raises(errors.SpecError, match=r"test_slips.py:\d+: `\^`"):
        Model("m", {x: 1 - x / size}, history=[1])


def test_a_caret_in_code_on_the_command_line():
    assert "Write `**`" in python("-c", PREAMBLE + rhs("-x/(10^2)"), "word").stderr


MISTAKES = [
    rhs(text) for text in ("x^2", "x/(10^2)", "np.exp(x)", "-gamma*x", "arctan(x)", "1 \u2212 x")
]


def message_in_a_spec(folder, line):
    with pytest.raises(errors.SpecError) as caught:
        load(folder, line)
    return str(caught.value).partition(":5: ")[2]


def test_a_script_gets_the_same_message(tmp_path):
    message = message_in_a_spec(tmp_path, MISTAKES[2])
    shown = python("spec.py", cwd=tmp_path).stderr
    assert shown.endswith(f"SpecError: spec.py:5: {message}\n")


NOTEBOOK = """
import json, sys
from IPython.core.interactiveshell import InteractiveShell
shell, shown = InteractiveShell.instance(), []
shell._showtraceback = lambda kind, error, lines: shown.__setitem__(-1, f"{kind.__name__} {error}")
for cell in json.loads(sys.argv[1]):
    shown.append("")
    shell.run_cell(cell, store_history=True)
print(json.dumps(shown))
"""


def test_a_notebook_gets_the_same_messages(tmp_path):
    pytest.importorskip("IPython")
    cells = [PREAMBLE, *MISTAKES, "K = 10^3", WITH_K, "K = 10**3", WITH_K, "math.exp([])"]
    cells.append(f"%%time\n{MISTAKES[1]}")
    done = python("-c", NOTEBOOK, json.dumps(cells), env={"IPYTHONDIR": str(tmp_path)})
    _, *shown, _, across, _, mended, unrelated, timed = json.loads(done.stdout.splitlines()[-1])
    assert shown == [
        f"SpecError In[{number}]:1: {message_in_a_spec(tmp_path, line)}"
        for number, line in enumerate(MISTAKES, 2)
    ]
    assert across.startswith("SpecError In[8]:1: `^`") and not mended
    assert unrelated.startswith("TypeError") and "`^`" in timed
