"""Shows a script or a notebook the message that the command gives for the same mistake.

`np.exp(x)` fails before a `Model` is called, so the error can be met only where it is displayed.
Every other error is shown as it would be without modelgen.
"""

import sys
from contextlib import suppress
from types import TracebackType
from typing import Any

from modelgen.runtime.errors import ModelgenError
from modelgen.spec.sources import notebook

_EXPLAINED = (TypeError, AttributeError, NameError, ValueError, SyntaxError)


def _shown(error: BaseException) -> BaseException:
    if isinstance(error, _EXPLAINED) and not isinstance(error, ModelgenError):
        with suppress(Exception):  # nothing may hide the user's own error
            from modelgen.spec.explaining import explain_elsewhere

            if explained := explain_elsewhere(error):
                error.add_note(str(explained))  # for programs that run cells and read their errors
                return explained.with_traceback(error.__traceback__)
    return error


def install() -> None:
    earlier_hook, shell = sys.excepthook, notebook()

    def in_script(kind: type, error: BaseException, traceback: TracebackType | None) -> None:
        shown = _shown(error)
        earlier_hook(type(shown), shown, traceback)

    def in_cell(
        shell: Any, kind: type, error: BaseException, traceback: Any, **options: Any
    ) -> None:
        shown = _shown(error)
        shell.showtraceback((type(shown), shown, traceback), **options)

    if shell is None:
        sys.excepthook = in_script
    elif not shell.custom_exceptions:  # IPython has room for one handler
        shell.set_custom_exc(_EXPLAINED, in_cell)
