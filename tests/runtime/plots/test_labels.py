import numpy as np
import pytest
from matplotlib.figure import Figure

from modelgen.runtime.plots.labels import symbol


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("tau", r"$\tau$"),
        ("k2", "$k_{2}$"),
        ("gamma12", r"$\gamma_{12}$"),
        ("lamda", r"$\lambda$"),
        ("k_on", r"$k_{\mathrm{on}}$"),
        ("d_tau", r"$d_{\tau}$"),
        ("prey", "prey"),
        ("prey1", r"$\mathrm{prey}_{1}$"),
        ("x1_2", "$x_{1,2}$"),
        ("\u03c4\u2081", "$\u03c4_{1}$"),
        (r"\tau_1", r"$\tau_1$"),
        (r"\hat{\beta}", r"$\hat{\beta}$"),
        ("tau1 = tau2", r"$\tau_{1}$ = $\tau_{2}$"),
        (r"\nonsense_1", r"\nonsense_1"),
        ("cost$", r"cost\$"),
        ("_hidden", " _hidden"),
    ],
)
def test_names_are_set_as_a_paper_would(name, label):
    assert symbol(name) == label


@pytest.mark.filterwarnings("ignore:Glyph")
def test_no_name_breaks_a_figure():
    pieces = [*"\\${}_^%#&'* a1", "tau", r"\tau", r"\frac", r"\left(", "\u732b", " = "]
    random, figure = np.random.default_rng(0), Figure()
    for _ in range(80):
        name = "".join(random.choice(pieces, random.integers(1, 6)))
        text = figure.text(0, 0, f"{symbol(name)}, {symbol('k2')}")
        assert text.get_window_extent().width > 0, name
