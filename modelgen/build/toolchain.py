"""Finds a C compiler, and turns a .pyx file into an extension module."""

import importlib.util
import os
import platform
import shlex
import shutil
import subprocess
import sys
import sysconfig
from dataclasses import dataclass
from pathlib import Path

from modelgen.runtime.errors import BuildError, CompilerNotFoundError
from modelgen.runtime.stamp import binary_name

# Neither errno nor floating-point traps are read, so these two change no value. They let loops
# with square roots and selections vectorise.
_FLAGS = ("-O3", "-fno-math-errno", "-fno-trapping-math", "-g0", "-w", "-shared", "-DNDEBUG")
_INSTALL = (
    "Install one (`apt install build-essential` on Debian or Ubuntu, `dnf install gcc` on Fedora, "
    "`xcode-select --install` on macOS), or run `pip install ziglang`, which needs no "
    "administrator."
)


@dataclass(frozen=True)
class Toolchain:
    compiler: tuple[str, ...]
    flags: tuple[str, ...]

    def compile(self, folder: Path, kernel: str) -> None:
        """Compile `kernel`.pyx in `folder`, and leave only the binary beside it."""
        include = sysconfig.get_path("include")
        if not Path(include, "Python.h").is_file():
            raise CompilerNotFoundError(
                "Python's C headers are missing. Install them (`apt install python3-dev` on "
                "Debian or Ubuntu, `dnf install python3-devel` on Fedora)."
            )
        _run("Cython", [sys.executable, "-m", "cython", f"{kernel}.pyx"], folder)
        files = [f"-I{include}", f"{kernel}.c", "-o", binary_name(kernel)]
        _run("The C compiler", [*self.compiler, *self.flags, *files, *_link_flags()], folder)
        (folder / f"{kernel}.c").unlink()


def compiler_flags(portable: bool) -> tuple[str, ...]:
    """The flags that shape the binary. MODELGEN_CFLAGS adds to them."""
    native: tuple[str, ...] = ()
    if not portable and platform.machine().lower() in ("x86_64", "amd64"):
        native = ("-march=native", "-mprefer-vector-width=512")
    return (*_FLAGS, *native, *shlex.split(os.environ.get("MODELGEN_CFLAGS", "")))


def find_toolchain(portable: bool) -> Toolchain:
    flags = compiler_flags(portable)
    if chosen := shlex.split(os.environ.get("CC", ""), posix=os.name == "posix"):
        if not shutil.which(chosen[0]):
            raise CompilerNotFoundError(
                f"The C compiler that CC names, '{chosen[0]}', was not found. Unset CC, or point "
                f"it at a C compiler. {_INSTALL}"
            )
        return Toolchain(tuple(chosen), flags)
    for name in ("cc", "gcc", "clang"):
        if shutil.which(name):
            return Toolchain((name,), flags)
    if importlib.util.find_spec("ziglang"):
        return Toolchain((sys.executable, "-m", "ziglang", "cc"), flags)
    raise CompilerNotFoundError(f"No C compiler was found. {_INSTALL}")


def _link_flags() -> list[str]:
    if sys.platform == "win32":
        library = f"python{sys.version_info.major}{sys.version_info.minor}"
        return [f"-L{Path(sys.base_prefix, 'libs')}", f"-l{library}", "-DMS_WIN64"]
    if sys.platform == "darwin":
        return ["-fPIC", "-undefined", "dynamic_lookup"]
    return ["-fPIC", "-lm"]


def _run(tool: str, command: list[str], folder: Path) -> None:
    done = subprocess.run(
        command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace"
    )
    if done.returncode:
        output = "\n".join((done.stdout + done.stderr).strip().splitlines()[-25:])
        raise BuildError(
            f"{tool} failed with status {done.returncode}. Check the free disk space, and CC and "
            f"MODELGEN_CFLAGS if they are set.\n{output}".rstrip()
        )
