"""Runs cython-lint on the kernels.

A kernel is a fragment that a generated module includes, so a name that it does not use itself is
no fault; every other finding is.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from modelgen.runtime.model.kernel_sources import kernel_files

with tempfile.TemporaryDirectory() as folder:
    for name, kernel in kernel_files().items():
        Path(folder, f"{name}.pyx").write_bytes(kernel.read_bytes())
    files = sorted(path.name for path in Path(folder).iterdir())
    # cython-lint calls pycodestyle by name, and the environment may not be activated.
    search = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    done = subprocess.run(
        ["cython-lint", "--max-line-length=100", *files],
        cwd=folder,
        env=os.environ | {"PATH": search},
        capture_output=True,
        text=True,
    )
lines = (done.stdout + done.stderr).replace(".pyx:", ":").splitlines()
findings = [line for line in lines if "imported but unused" not in line]
print("\n".join(findings) or "The kernels are clean.")
sys.exit(bool(findings))
