"""The source text that a package's stub is derived from. It is read, since api.py is far above."""

import re
from pathlib import Path

_FROM_RUNTIME = re.compile(r"\nfrom modelgen\.runtime\.([\w.]+) import (\([^)]*\)|.*)")
_SIGNATURE_AND_DOCSTRING = re.compile(r'.*?:\n(?: *r?""".*?""")?', re.DOTALL)
_WORD = re.compile(r"\w+")


def _imports(text: str) -> list[tuple[str, str]]:
    """Each name that a module takes from the runtime, with the module that it comes from."""
    lines = _FROM_RUNTIME.findall(text)
    return [(name, module) for module, names in lines for name in _WORD.findall(names)]


def public_declarations(runtime: Path) -> bytes:
    """Each public function's signature and docstring, and where the types in them come from."""
    parts = [(runtime / name).read_text("utf-8") for name in ("api.py", "signatures.py")]
    for name, module in _imports(parts[0]):
        file = runtime / f"{module.replace('.', '/')}.py"
        text = file.read_text("utf-8") if file.is_file() else ""
        start = text.find(f"\ndef {name}(")
        if start >= 0 and (found := _SIGNATURE_AND_DOCSTRING.match(text, start)):
            parts.append(found[0])
            parts += [origin for used, origin in _imports(text) if used in found[0]]
    return "".join(parts).encode()
