"""Named errors. Each message says where, why and what to try."""

import difflib as _difflib
import importlib as _importlib
import sys as _sys
import warnings as _warnings
from collections.abc import Iterable
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any

__all__ = [
    "AnalysisError",
    "BlowUpError",
    "BuildError",
    "CompilerNotFoundError",
    "DegenerateError",
    "GoalError",
    "InputError",
    "IntegrationError",
    "KinkError",
    "LimitError",
    "MissingExtraError",
    "ModelgenError",
    "ModelgenWarning",
    "NoEquilibriumError",
    "NonFiniteError",
    "SpecError",
    "StaleBuildError",
    "StepBudgetError",
    "StiffnessError",
    "UnsupportedError",
    "WriteError",
]


class ModelgenError(Exception):
    """Base of every error that modelgen raises on purpose."""


class ModelgenWarning(UserWarning):
    """A result was returned, but something about it needs attention."""


class SpecError(ModelgenError, ValueError):
    """A mistake in a model's declaration."""


class InputError(ModelgenError, ValueError):
    """A mistake in the arguments of a call."""


class LimitError(InputError):
    """A request beyond one of the stated size limits."""


class WriteError(ModelgenError, OSError):
    """A file could not be written, as on a full disk. The file that it would replace is whole."""


class BuildError(ModelgenError):
    """A package could not be compiled or published."""


class CompilerNotFoundError(BuildError):
    """The machine lacks a C compiler or Python's headers."""


class StaleBuildError(ModelgenError, ImportError):
    """A generated package does not fit this installation, or was rebuilt since its import."""


class MissingExtraError(ModelgenError, ImportError):
    """An optional dependency is not installed."""


class AnalysisError(ModelgenError):
    """An analysis cannot give an answer that it has confirmed."""


class NoEquilibriumError(AnalysisError):
    """No admissible equilibrium was found."""


class KinkError(AnalysisError):
    """The equations are not differentiable at the equilibrium."""


class DegenerateError(AnalysisError):
    """The point is more degenerate than the analysis allows."""


class UnsupportedError(AnalysisError):
    """The analysis does not apply to this kind of model."""


class GoalError(AnalysisError):
    """No gains were found that meet a design's goal. `best` is the nearest miss, as a `Design`."""

    def __init__(self, message: str, best: Any = None) -> None:
        super().__init__(message)
        self.best = best


class IntegrationError(ModelgenError):
    """A run stopped early.

    Attributes
    ----------
    time : float
        The time reached.
    partial : Solution
        The outputs up to that time.
    """

    def __init__(self, message: str, time: float = 0.0, partial: Any = None) -> None:
        super().__init__(message)
        self.time = time
        self.partial = partial


class BlowUpError(IntegrationError):
    """The solution grew without bound."""


class NonFiniteError(IntegrationError):
    """The right-hand side is undefined on the solution."""


class StiffnessError(IntegrationError):
    """Stability, not accuracy, holds the step so small that the run cannot finish."""


class StepBudgetError(IntegrationError):
    """The run used up `max_steps`."""


def suggest(name: str, known: Iterable[str]) -> str:
    """Return a sentence that names the nearest of `known`, or lists them."""
    names = list(known)
    same_letters = [other for other in names if other.lower() == name.lower()]
    nearest = same_letters or _difflib.get_close_matches(name, names, n=1, cutoff=0.5)
    if nearest:
        return f"Did you mean '{nearest[0]}'?"
    listed = ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
    return f"Choose from: {listed}." if names else "There are none."


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return _importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise MissingExtraError(
            f"This needs {package}, which is not installed. Run `pip install {package}`, or "
            f'`pip install ".[{extra}]"` in modelgen\'s source folder.'
        ) from error


def user_frame() -> tuple[FrameType, int]:
    """Return the nearest calling frame outside modelgen, and how far up the stack it is."""
    home = Path(__file__).parents[1]
    frame, depth = _sys._getframe(1), 1
    while frame.f_back and Path(frame.f_code.co_filename).is_relative_to(home):
        frame, depth = frame.f_back, depth + 1
    return frame, depth


def warn(message: str) -> None:
    """Issue a `ModelgenWarning` that points at the user's own line."""
    _warnings.warn(message, ModelgenWarning, stacklevel=user_frame()[1])
