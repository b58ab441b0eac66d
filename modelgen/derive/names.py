"""Identifiers that stand for the user's names in generated code."""

import re
import unicodedata
from collections.abc import Iterable


def _spell(character: str) -> str:
    if character.isascii():
        return character if character.isalnum() else "_"
    words = unicodedata.name(character, "").split()
    if words[:1] == ["GREEK"]:
        return words[-1].capitalize() if "CAPITAL" in words else words[-1].lower()
    return unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()


def safe_stems(names: Iterable[str]) -> list[str]:
    """Distinct ASCII spellings. Generated code puts a prefix before each, so none is a keyword."""
    stems: dict[str, None] = {}
    for name in names:
        stem = re.sub(r"[\W_]+", "_", "".join(map(_spell, name)))[:40] or "v"
        candidate, copy = stem, 1
        while candidate in stems:
            copy += 1
            candidate = f"{stem}_{copy}"
        stems[candidate] = None
    return list(stems)
