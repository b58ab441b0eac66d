"""The errors and warnings that modelgen raises, for use in `except` clauses."""

from modelgen.runtime.errors import *  # noqa: F403
from modelgen.runtime.errors import __all__ as __all__
