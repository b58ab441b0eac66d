"""The slopes of an averaged model, whose period and jumps move with its parameters."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

from modelgen import Model, pulse_train, states, t
from modelgen.runtime.model.compiled import CompiledModel
from modelgen.runtime.spectrum.point import Point

from uncompiled import analysis_of

x = states("x")
period, width, level = PARAMETERS = sp.symbols("period width level")
VALUES = {period: 3.0, width: 0.7, level: 0.4}
rate = 2 * sp.pi / period
# Each forcing with its mean.
FORCINGS = {
    "two trains": (
        pulse_train(period, width) * pulse_train(2 * period, level),
        period / width,
    ),
    "a pulse of a wave": (
        pulse_train(period, width) * sp.cos(rate * t + level),
        (sp.sin(rate * width + level) - sp.sin(level)) / (rate * width),
    ),
    "a gate": (
        width * sp.Heaviside(sp.sin(rate * t - width) - level),
        width * sp.acos(level) / sp.pi,
    ),
    "a window": (
        sp.Piecewise((sp.Mod(t - level, period), sp.Mod(t - level, period) < width), (0, True)),
        width**2 / (2 * period),
    ),
}


@pytest.mark.parametrize("name", FORCINGS)
def test_slopes_against_the_closed_form(name):
    forcing, average = FORCINGS[name]
    names = analysis_of(Model("m", {x: forcing * x**2}, VALUES, [1]))
    model = CompiledModel([SimpleNamespace(**names)], None, Path())
    point = Point(model, model.values(None), np.array([1.5]), np.ones(1))
    for parameter, direction in zip(PARAMETERS, np.eye(3), strict=True):
        value, slope = (float(part.subs(VALUES)) for part in (average, average.diff(parameter)))
        assert_allclose(point.push(direction), 2.25 * slope, rtol=1e-9, atol=1e-11)
        change = point.change(np.array([0.3]), direction).jacobian
        assert_allclose(change, 3 * slope + 0.6 * value, rtol=1e-9, atol=1e-11)
