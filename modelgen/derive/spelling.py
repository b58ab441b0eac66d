"""A user's name as LaTeX that compiles, and that runs no command."""

import re
import unicodedata

from modelgen.runtime.plots.labels import GREEK, formula_of

_SIGNS = {sign: "\\" + sign for sign in "_#$%&{}"} | {
    " ": r"\,",
    "'": r"\prime ",
    "\\": r"\backslash ",
}
_ACCENT = r"\\(?:(?:wide)?(?:hat|tilde)|bar|overline|dot|vec|check|math(?:rm|it|bf|cal|sf)|text)"
_SIGN = rf"(?:[A-Za-z0-9]|\\(?:{GREEK.pattern}|ell|infty|ast|star|prime)(?![A-Za-z]) ?)"
_INNER = rf"(?:{_SIGN}|[,*+() -]|\\(?:min|max)(?![A-Za-z]))"
_ACCENTED = rf"{_ACCENT}(?![A-Za-z]) ?(?:{_SIGN}|\{{{_INNER}++\}})"
_SCRIPT = rf"(?:{_SIGN}|\*|{_ACCENTED}|\{{(?:{_INNER}|{_ACCENTED})++\}})"
_WRITTEN_AS_LATEX = re.compile(
    rf"(?:{_SIGN}|{_ACCENTED})++(?:_{_SCRIPT}(?:\^{_SCRIPT})?|\^{_SCRIPT}(?:_{_SCRIPT})?)?"
)


def greek_name(character: str) -> str | None:
    """The name that LaTeX and sympy have for a Greek letter."""
    words = (
        unicodedata.name(unicodedata.normalize("NFKC", character)[0], "")
        .replace("LAMDA", "LAMBDA")
        .split()
    )
    if len(words) != 4 or words[0] != "GREEK" or words[2] != "LETTER" or ord(character) > 0x3C9:
        return None
    name = words[3].capitalize() if words[1] == "CAPITAL" else words[3].lower()
    return name if GREEK.fullmatch(name) else None


def _character(character: str) -> str:
    if character.isascii() and (character.isalnum() or character in "<>()[]+-=/*.,:;!?|"):
        return character
    if greek := greek_name(character):
        return f"\\{greek} "
    return _SIGNS.get(character, f"[U{ord(character):04X}]")


def spelled_out(name: str, font: str = "mathrm") -> str:
    return rf"\{font}{{{''.join(map(_character, name))}}}"


def name_latex(name: str) -> str:
    """As figures set it. A name in LaTeX is kept, if it has only letters, accents and scripts."""
    if re.search(r"[\\{]", name):
        name = re.sub(r"(?<=[_^])\d\d+", r"{\g<0>}", name)
        return name if _WRITTEN_AS_LATEX.fullmatch(name) else spelled_out(name)
    if formula := formula_of(name):
        return "".join(c if c.isascii() else _character(c) for c in formula)
    return spelled_out(name)


def look(latex: str) -> str:
    """The same for two spellings of one symbol."""
    plain = re.sub(r"\\math(?:rm|it)|\\text|[{} ]", "", latex.replace(r"\ast", "*"))
    return re.sub(r"(\^[^_]*)(_.*)", r"\2\1", plain)


def stem(latex: str) -> str:
    return re.split(r"[_^]", look(latex))[0]


def with_upper(latex: str, script: str) -> str:
    return rf"({latex})^{{{script}}}" if "^" in latex else rf"{latex}^{{{script}}}"


def differential(latex: str) -> str:
    """An upright d, which a gap keeps apart from an upright word."""
    return r"\mathrm{d}" + r"\," * latex.startswith(r"\math") + latex
