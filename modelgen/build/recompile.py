"""Compiles a copy of a package again for this machine: `python -m modelgen.build.recompile FOLDER`.

A sweep's worker runs this when the binary that came with its job is for another CPU or Python.
"""

import dataclasses
import sys
from contextlib import closing
from pathlib import Path

from modelgen.build.toolchain import Toolchain
from modelgen.runtime.errors import BuildError
from modelgen.runtime.model import stamp


def recompile(folder: Path) -> None:
    old = stamp.Stamp.read(folder)
    assert old is not None
    with closing(Toolchain(portable=False)) as toolchain:
        toolchain.compile(folder, old.kernel)
    binary = stamp.binary_name(old.kernel)
    files = old.files | {binary: stamp.file_digest(folder / binary) or ""}
    python, cpu = stamp.python_tag(), stamp.cpu_features()
    dataclasses.replace(old, files=files, python=python, cpu=cpu).write(folder)


if __name__ == "__main__":
    try:
        recompile(Path(sys.argv[1]))
    except BuildError as error:
        sys.exit(str(error))
