"""Decides whether a package is up to date."""

import hashlib
from pathlib import Path

from modelgen.build.toolchain import compiler_flags
from modelgen.runtime import identity
from modelgen.runtime.model import stamp
from modelgen.spec.model import Model
from modelgen.spec.symbols import PositiveState


def equations_digest(model: Model) -> str:
    """Identifies a model in checkpoints: all but its name and the values of its parameters."""
    return identity.digest(
        [
            (m.equations, m.history, m.order, m.diffusion, m.domain, m.boundary)
            + ([isinstance(state, PositiveState) for state in m.states],)
            for m in model._lineage()
        ]
    )


def cache_key(model: Model, portable: bool) -> str:
    """A digest of everything that the generated package depends on."""
    labels = [
        (m.name, m.description, [(symbol.name, value) for symbol, value in m.parameters.items()])
        for m in model._lineage()
    ]
    return _digest((equations_digest(model), labels), portable)


def kernel_name(source: str, portable: bool) -> str:
    """Named after its content: a process cannot load two binaries of one name."""
    return f"_kernel_{_digest(source, portable)[:12]}"


def _digest(content: object, portable: bool) -> str:
    machine = stamp.python_tag(), compiler_flags(portable), portable or stamp.cpu_features()
    everything = content, machine, stamp.VERSION, stamp.generator_digest()
    return hashlib.sha256(ascii(everything).encode()).hexdigest()


def has_binary(package: Path, kernel: str) -> bool:
    """Whether `package` holds this kernel intact, as it does when only values have changed."""
    found = stamp.Stamp.read(package)
    return found is not None and found.kernel == kernel and found.misfit(package) is None


def is_current(package: Path, key: str) -> bool:
    """Whether `package` was built for `key`, and every file of it is still as it was written."""
    found = stamp.Stamp.read(package)
    return (
        found is not None
        and found.key == key
        and all(stamp.file_digest(package / name) == digest for name, digest in found.files.items())
    )
