"""Where in the user's file a model was declared."""

import linecache
import re
from dataclasses import dataclass
from pathlib import Path

from modelgen.runtime.errors import SpecError, user_frame
from modelgen.spec.sources import cell_number, position


def short_path(file: str | Path) -> str:
    """A path as the user would type it, or a notebook's label for a cell."""
    if (number := cell_number(str(file))) is not None:
        return f"In[{number}]"
    path = Path(file)
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


@dataclass(frozen=True)
class Origin:
    """The lines of the call that declares a model."""

    file: str
    first_line: int
    last_line: int

    @classmethod
    def of_caller(cls) -> "Origin":
        frame, _ = user_frame()
        last_line = position(frame.f_code, frame.f_lasti)[1] or frame.f_lineno
        return cls(frame.f_code.co_filename, frame.f_lineno, last_line)

    def __str__(self) -> str:
        return f"{short_path(self.file)}:{self.first_line}"

    def error(self, message: str, about: str = "") -> SpecError:
        """An error at the first line of the call that mentions the word `about`."""
        word = re.compile(rf"(?<!\w){re.escape(about)}(?!\w)")
        lines = range(self.first_line, self.last_line + 1) if about else ()
        mentions = (line for line in lines if word.search(linecache.getline(self.file, line)))
        return SpecError(f"{short_path(self.file)}:{next(mentions, self.first_line)}: {message}")
