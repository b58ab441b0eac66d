"""Finds a C compiler, and turns a .pyx file into an extension module."""

import contextlib
import importlib.util
import json
import os
import platform
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

from modelgen.runtime.errors import BuildError, CompilerNotFoundError
from modelgen.runtime.model.stamp import binary_name

# Neither errno nor floating-point traps are read, so these two change no value. They let loops
# with square roots and selections vectorise.
_FLAGS = ("-O3", "-fno-math-errno", "-fno-trapping-math", "-g0", "-w", "-shared", "-DNDEBUG")
_INSTALL = (
    "Install one (`apt install build-essential` on Debian or Ubuntu, `dnf install gcc` on Fedora, "
    "`xcode-select --install` on macOS), or run `pip install ziglang`, which needs no "
    "administrator."
)


class Toolchain:
    """Cython and the C compiler. Several threads may use it at once; close it afterwards."""

    def __init__(self, portable: bool) -> None:
        self._command = [*_find_compiler(), *compiler_flags(portable)]
        include = sysconfig.get_path("include")
        if not Path(include, "Python.h").is_file():
            raise CompilerNotFoundError(
                "Python's C headers are missing. Install them (`apt install python3-dev` on "
                "Debian or Ubuntu, `dnf install python3-devel` on Fedora)."
            )
        self._command.append(f"-I{include}")
        self._idle = [_start_cython()]

    def compile(self, folder: Path, kernel: str) -> None:
        """Compile `kernel`.pyx in `folder`, and leave only the binary beside it."""
        self._translate(folder / f"{kernel}.pyx")
        done = subprocess.run(
            [*self._command, f"{kernel}.c", "-o", binary_name(kernel), *_link_flags()],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
        )
        if done.returncode or not (folder / binary_name(kernel)).is_file():
            raise _failure(f"The C compiler ({self._command[0]})", done.stdout + done.stderr)
        (folder / f"{kernel}.c").unlink()

    def _translate(self, source: Path) -> None:
        try:
            server = self._idle.pop()
        except IndexError:
            server = _start_cython()
        assert server.stdin and server.stdout
        with contextlib.suppress(BrokenPipeError):
            print(json.dumps(str(source.absolute())), file=server.stdin, flush=True)
        if not (answer := server.stdout.readline()):
            raise _failure("Cython", server.communicate()[1])
        self._idle.append(server)
        if complaints := json.loads(answer):
            raise _failure("Cython", complaints)

    def close(self) -> None:
        while self._idle:
            server = self._idle.pop()
            server.kill()
            server.communicate()


def _start_cython() -> "subprocess.Popen[str]":
    command = [sys.executable, "-P", str(Path(__file__).with_name("cython_server.py"))]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, text=True)


def compiler_flags(portable: bool) -> tuple[str, ...]:
    """The flags that shape the binary. MODELGEN_CFLAGS adds to them."""
    native: tuple[str, ...] = ()
    if not portable and platform.machine().lower() in ("x86_64", "amd64"):
        native = ("-march=native", "-mprefer-vector-width=512")
    return (*_FLAGS, *native, *shlex.split(os.environ.get("MODELGEN_CFLAGS", "")))


def _find_compiler() -> list[str]:
    if chosen := shlex.split(os.environ.get("CC", ""), posix=os.name == "posix"):
        if not shutil.which(chosen[0]):
            raise CompilerNotFoundError(
                f"The C compiler that CC names, '{chosen[0]}', was not found. Unset CC, or point "
                f"it at a C compiler. {_INSTALL}"
            )
        return chosen
    for name in ("cc", "gcc", "clang"):
        if shutil.which(name):
            return [name]
    if importlib.util.find_spec("ziglang"):
        return [sys.executable, "-m", "ziglang", "cc"]
    raise CompilerNotFoundError(f"No C compiler was found. {_INSTALL}")


def _link_flags() -> list[str]:
    if sys.platform == "win32":
        library = f"python{sys.version_info.major}{sys.version_info.minor}"
        return [f"-L{Path(sys.base_prefix, 'libs')}", f"-l{library}", "-DMS_WIN64"]
    if sys.platform == "darwin":
        return ["-fPIC", "-undefined", "dynamic_lookup"]
    return ["-fPIC", "-lm"]


def _failure(tool: str, output: str) -> BuildError:
    tail = "\n".join(output.strip().splitlines()[-12:])
    remedy = "Check the free disk space, and CC and MODELGEN_CFLAGS if they are set."
    if ".pyx:" in output and tool == "Cython":  # it names a line of the generated code
        remedy = "The fault is modelgen's: report it with the spec, and rewrite the term shown."
    return BuildError(
        f"{tool} failed. What was built before is unchanged. {remedy}\n{tail}".rstrip()
    )
