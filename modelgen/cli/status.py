"""Exit statuses."""

from modelgen.runtime import errors

_MISTAKES = (
    *(errors.SpecError, errors.InputError, errors.AnalysisError, errors.MissingExtraError),
    *(errors.StaleBuildError, FileNotFoundError, IsADirectoryError, NotADirectoryError),
)


def exit_status(error: BaseException) -> int:
    """2 if the user can mend it by changing the spec or the command, else 1."""
    return 2 if isinstance(error, _MISTAKES) and not isinstance(error, errors.GoalError) else 1
