"""Keeps a model in its package, so that a package can stand wherever a `Model` is asked for."""

import hashlib
import pickle
from typing import Any

from modelgen.runtime.arguments import brief
from modelgen.runtime.errors import InputError, StaleBuildError
from modelgen.spec.model import Model

MODEL_FILE = "model.pickle"


def model_of(given: Any) -> Model:
    """`given` if it is a `Model`; of a generated package, the model that it was built from."""
    if isinstance(given, Model):
        return given
    compiled: Any = getattr(given, "_model", None)
    if not hasattr(compiled, "stamp"):
        raise InputError(
            f"{brief(given)} is not a model. Give the Model of a spec, or a generated package, as "
            "from `from generated import NAME`."
        )
    compiled.check_current()
    try:
        content = compiled.files[MODEL_FILE]
        if hashlib.sha256(content).hexdigest() != compiled.stamp.files[MODEL_FILE]:
            raise pickle.UnpicklingError("it is damaged")
        model: Model = pickle.loads(content)
    except Exception as error:  # another version of sympy may fail in any way
        raise StaleBuildError(
            f"The equations in {compiled.folder} cannot be read ({error}). Rebuild the package "
            "with `modelgen build --force`, or pass the Model of its spec."
        ) from error
    return model
