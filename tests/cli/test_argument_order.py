"""The model's name may stand anywhere among the options."""

import pytest

from modelgen.cli import _parser


def parsed(line):
    return repr(vars(_parser().parse_args(line.split())))


@pytest.mark.parametrize(
    ("command", "before", "after"),
    [
        ("analyze", "--set tau=2", ""),
        ("analyze", "--set tau=2 k=1", "--json"),
        ("analyze", "--json --near 0.2 -1e-3", "--vary k=-1:1"),
        ("analyze", "-o out --set=tau=2", ""),
        ("simulate", "--history x=1 y=2", "--set k=1"),
        ("sweep", "--vary tau=1:2:3 k=1,2", "--grid"),
        ("sensitivity", "--vary r K", ""),
        ("sensitivity", "--vary r K --set k=1", ""),
        ("sensitivity", "--set k=1", "--vary r K"),
        ("design", "--over -1:1 --gain k=0:1", ""),
        ("report", "--infected E I", "--to there"),
    ],
)
@pytest.mark.parametrize("name", ["wang", "models/wang.py"])
def test_the_name_after_a_list(command, before, after, name):
    assert parsed(f"{command} {before} {name} {after}") == parsed(
        f"{command} {name} {before} {after}"
    )


@pytest.mark.parametrize("line", ["--set k=1 a b c", "a --set k=1 b c", "a b --near 1 c --set k=1"])
def test_several_names(line):
    options = _parser().parse_args(["compare", *line.split()])
    assert (options.name, options.others, options.set) == ("a", ["b", "c"], [("k", 1)])


def test_a_name_that_is_set_twice(capsys):
    parsed("analyze wang --set tau=1 k=1 tau=2")
    assert "--set names tau twice" in capsys.readouterr().err
