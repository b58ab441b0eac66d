"""Refuses outputs that could not be held."""

from modelgen.runtime import limits
from modelgen.runtime.errors import LimitError


def check_size(values: float, remedy: str) -> None:
    if values > limits.OUTPUT_VALUES:
        raise LimitError(
            f"The output would hold {values:.3g} numbers; the limit is "
            f"{limits.OUTPUT_VALUES:,}. {remedy}"
        )
