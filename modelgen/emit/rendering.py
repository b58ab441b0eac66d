"""The templates' environment."""

from functools import cache
from typing import Any

import jinja2
import sympy

from modelgen.emit.blocks import unpack
from modelgen.emit.printer import wrapped
from modelgen.runtime.model.stamp import TEMPLATES

_MOST_ATOMS_SORTED = 100


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        optimized=False,  # most templates are rendered once, and the optimiser takes longer
    )
    environment.filters |= {"literal": repr, "comment": _comment}
    environment.globals |= {"unpack": unpack, "wrapped": wrapped}
    return environment


def _comment(value: Any) -> str:
    if isinstance(value, sympy.Basic) and len(value.atoms()) > _MOST_ATOMS_SORTED:
        value = sympy.sstr(value, order="none")
    return ascii(str(value))[1:-1]


def render(template: str, **context: Any) -> str:
    return _environment().get_template(template).render(context)
