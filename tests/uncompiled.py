"""A model's `analysis.py`, for the tests that need no binary."""

from modelgen.derive.derivation import derive
from modelgen.derive.system import systems_of
from modelgen.emit.analysis import analysis_source
from modelgen.runtime.model.field import VectorField


def analysis_of(model):
    system, names = systems_of(model)[0], {}
    exec(analysis_source(derive(system), system, 0), names)
    return names


def field_of(model):
    return VectorField(analysis_of(model))
