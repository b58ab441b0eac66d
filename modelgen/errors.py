"""The errors and warnings that modelgen raises, for use in `except` clauses."""

from modelgen.runtime.errors import *  # noqa: F403
