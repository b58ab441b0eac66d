"""Turns the names of states and parameters into matplotlib's mathematics."""

import re
import unicodedata
from functools import lru_cache

from modelgen.runtime.errors import import_extra

GREEK = re.compile(
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau"
    "|upsilon|phi|chi|psi|omega|var(epsilon|theta|kappa|pi|rho|sigma|phi)"
    "|Gamma|Delta|Theta|Lambda|Xi|Pi|Sigma|Upsilon|Phi|Psi|Omega"
)
_LETTER = "A-Za-z\u0391-\u03a9\u03b1-\u03c9"
_NAME = re.compile(rf"([{_LETTER}]+)([0-9]*)((?:[_^][{_LETTER}0-9]+)*)(['*]?)")
_TOGETHER = " = "  # joins the names of parameters that move together


def plain(text: str) -> str:
    """Text that matplotlib takes neither for mathematics nor for a hidden legend entry."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


@lru_cache(maxsize=1024)
def symbol(name: str) -> str:
    r"""`tau` as the Greek letter, `k2` with a subscript, a word upright, and `\tau_1` as LaTeX.

    A name that matplotlib cannot set as mathematics is printed as it is spelled.
    """
    if _TOGETHER in name:
        return _TOGETHER.join(map(symbol, name.split(_TOGETHER)))
    formula = formula_of(name)
    return f"${formula}$" if formula and _can_be_set(formula) else plain(name)


def formula_of(name: str) -> str | None:
    if re.search(r"[\\{]", name):
        return None if "$" in name else name
    if not (parts := _NAME.fullmatch(_with_plain_digits(name))):
        return None
    stem, digits, scripts, accent = parts.groups()
    lower = [digits] * bool(digits) + re.findall(r"_([^_^]+)", scripts)
    upper = re.findall(r"\^([^_^]+)", scripts)
    formula = _atom(stem)
    if formula.startswith(r"\mathrm") and stem == name:
        return None  # a bare word is ordinary text
    lower, upper = [*map(_atom, lower)], [*map(_atom, upper)]
    upper += {"'": [r"\prime"], "*": [r"\ast"], "": []}[accent]
    for sign, script in (("_", lower), ("^", upper)):
        if script:
            formula += f"{sign}{{{','.join(script)}}}"
    return formula


def _with_plain_digits(name: str) -> str:
    """Unicode's subscript digits as ordinary ones."""
    return re.sub("[\u2080-\u2089]", lambda digit: str(unicodedata.digit(digit[0])), name)


def _atom(word: str) -> str:
    word = {"lamda": "lambda", "Lamda": "Lambda"}.get(word, word)  # sympy's spellings
    if GREEK.fullmatch(word):
        return "\\" + word
    return word if len(word) == 1 or word.isdigit() else rf"\mathrm{{{word}}}"


def _can_be_set(formula: str) -> bool:
    parser = import_extra("matplotlib.mathtext", "plot").MathTextParser("path")
    try:
        parser.parse(f"${formula}$")
    except Exception:  # besides ValueError, odd input raises whatever it trips in the parser
        return False
    return not formula.endswith("\\")
