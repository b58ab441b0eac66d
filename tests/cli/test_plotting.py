from pathlib import Path

import pytest
from matplotlib.image import imread

from modelgen.cli.values import together

from support import BUILT, package


@pytest.fixture
def run(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda line: command(*line.split(), "-o", package(line.split()[1]) and BUILT)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("analyze li_turing", ["imaginary part", "wave number", "stability"]),
        ("compare wang_hybrid --vary tau=0:20", ["wang_hybrid", "6.549"]),
        ("design wang_hybrid --gain k2=0:0.05 --set k1=1", ["goal met", "0.004389"]),
        ("simulate zhao --until 9 --kind phase --state u3 u1", ["$u_{3}$", "orbit"]),
        ("simulate li --until 2 --points 20 --kind surface --state v --dpi 20", ["$v$"]),
        ("sweep wang --vary tau=1,2 r=2,3 --grid --until 9 --kind mean", ["mean of $x$"]),
        ("sweep wang --vary tau=1,2 --until 9 --trajectories --state y", [r"$\tau$ = 2", "$y$"]),
    ],
)
def test_commands_draw_their_results(run, line, words):
    assert run(f"{line} --plot figure.svg")[0] == 0
    text = Path("figure.svg").read_text()
    assert [word for word in words if f"<!-- {word} -->" not in text] == []


def test_resolution_and_fonts(run):
    run("simulate wang --until 9 --plot run.png --dpi 50")
    run("simulate wang --until 9 --plot run.pdf")
    assert imread("run.png").shape[:2] == (210, 320)
    assert b"/FontFile2" in (pdf := Path("run.pdf").read_bytes()) and b"/Type3" not in pdf


def test_commas_join_parameters_unless_they_belong_to_a_name():
    assert together("tau1, tau2", []) == ("tau1", "tau2")
    assert together("a_{1,2},b", []) == ("a_{1,2}", "b")
    assert together("a,b", ["a,b"]) == "a,b"


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("simulate wang --dpi 300", "Add --plot"),
        ("simulate wang --plot a.png --dpi 0", "from 20 to 2,400"),
        ("simulate wang --plot a.png --state z", "no state 'z'"),
        ("simulate wang --plot a.png --state x y", "--kind phase"),
        ("simulate wang --plot a.png --kind surface", "with diffusion"),
        ("analyze wang --vary tau,tua=0:5", "Did you mean 'tau'"),
    ],
)
def test_mistakes_get_one_line_and_status_2(run, line, text):
    status, output, message = run(line)
    assert (status, output, message.count("\n")) == (2, "", 1) and text in message
