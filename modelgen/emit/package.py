"""Renders the files of a generated package that the compiler does not need."""

from collections.abc import Sequence

from modelgen.derive.derivation import Derivation
from modelgen.emit.analysis import analysis_source
from modelgen.emit.rendering import render
from modelgen.emit.stub import stub_source
from modelgen.runtime import api
from modelgen.runtime.model.series import series_file


def python_sources(derivations: Sequence[Derivation]) -> dict[str, str]:
    """File names and their texts. `derivations` are those of a lineage, the model's own last."""
    *bases, own = derivations
    names = [*api.DATA, *(function.__name__ for function in api.FUNCTIONS)]
    sources = {
        "__init__.py": render("package.py.j2", system=own.system, names=names),
        "__init__.pyi": stub_source(),
        "analysis.py": analysis_source(own, own.system, len(bases)),
    }
    for level, base in enumerate(bases):
        sources[f"analysis_base{level}.py"] = analysis_source(base, own.system, level)
    for index, samples in enumerate(own.system.series):
        sources[series_file(index)] = samples.as_text()
    return sources
