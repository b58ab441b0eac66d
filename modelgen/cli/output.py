"""Prints results: as a table or as JSON."""

import json
from typing import Any

from modelgen.runtime.results import plain


def emit(result: Any, as_json: bool) -> None:
    print(json.dumps(plain(result), indent=1, allow_nan=False) if as_json else result)
