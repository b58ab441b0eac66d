"""Finds a C compiler, and turns a .pyx file into an extension module."""

import contextlib
import hashlib
import importlib.util
import json
import os
import platform
import shlex
import shutil
import subprocess
import sys
import sysconfig
import threading
from collections.abc import Mapping
from pathlib import Path

from modelgen.runtime.errors import BuildError, CompilerNotFoundError
from modelgen.runtime.model import stamp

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
        self.portable = portable
        self._server: subprocess.Popen[str] | None = None
        self._turn = threading.Lock()

    def warm_up(self) -> None:
        """Start Cython now, so that it is ready when the first source is."""
        with self._turn:
            self._server = self._server or _start_cython()

    def check(self) -> None:
        """Say once what is missing, rather than for each model."""
        _find_compiler()
        _python_headers()

    def compile(self, folder: Path, module: str) -> None:
        """Compile `module`.pyx in `folder`, and leave only the binary beside it."""
        command = [*_find_compiler(), *compiler_flags(self.portable), f"-I{_python_headers()}"]
        self._translate(folder / f"{module}.pyx")
        done = subprocess.run(
            [*command, f"{module}.c", "-o", stamp.binary_name(module), *_link_flags()],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
        )
        if done.returncode or not (folder / stamp.binary_name(module)).is_file():
            raise _failure(f"The C compiler ({command[0]})", done.stdout + done.stderr)
        (folder / f"{module}.c").unlink()

    def _translate(self, source: Path) -> None:
        # Threads take turns at one server, since starting another takes longer than a translation.
        with self._turn:
            server = self._server = self._server or _start_cython()
            assert server.stdin and server.stdout
            with contextlib.suppress(BrokenPipeError):
                print(json.dumps(str(source.absolute())), file=server.stdin, flush=True)
            if not (answer := server.stdout.readline()):
                self._server = None
                raise _failure("Cython", server.communicate()[1])
        if complaints := json.loads(answer):
            raise _failure("Cython", complaints)

    def close(self) -> None:
        if server := self._server:
            self._server = None
            server.kill()
            server.communicate()


def machine(portable: bool) -> tuple[object, ...]:
    """All that a binary depends on beside its source."""
    return stamp.python_tag(), compiler_flags(portable), portable or stamp.cpu_features()


def module_name(stem: str, sources: Mapping[str, str], portable: bool) -> str:
    """Named after its content: a process cannot load two binaries of one name."""
    content = ascii((sorted(sources.items()), machine(portable)))
    return f"_{stem}_{hashlib.sha256(content.encode()).hexdigest()[:12]}"


def write_sources(folder: Path, sources: Mapping[str, str]) -> None:
    for name, text in sources.items():
        (folder / name).write_text(text, encoding="utf-8", newline="\n")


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


def _python_headers() -> str:
    include = sysconfig.get_path("include")
    if not Path(include, "Python.h").is_file():
        raise CompilerNotFoundError(
            "Python's C headers are missing. Install them (`apt install python3-dev` on "
            "Debian or Ubuntu, `dnf install python3-devel` on Fedora)."
        )
    return include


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
