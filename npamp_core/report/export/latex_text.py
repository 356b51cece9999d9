"""Any text as LaTeX that pdflatex compiles without a package."""

import re
import unicodedata
from functools import cache
from typing import Any

# pylatexenc spells many more characters, but with commands that need packages.
_LACKING = re.compile(
    "[^ -~¡-ª¬-·¹º¼-ÏÑ-Ýß-ïñ-ýÿ-ăĆ-ďĒ-ėĚ-ĥĨ-ĭİ-ňŌ-ťŨ-űŴ-žΑ-ΡΣ-Ωα-ωϑϕϵ"
    "‐–—‘’“”†‡•…‰′€ℓ₀-₉←↑→↓↔⇒∂∆∇∈∏∑−∓√∝∞∩∪∫∼≈≠≡≤≥⋅]+"
)
_OWN = {ord(sign): f"{{{sign}}}" for sign in "[]*"}  # else read as part of the \\ before them
_OWN[ord("|")] = r"{\textbar}"
# pylatexenc lacks letters that stack these accents, as in Vietnamese, or have a comma below.
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0306\u0323\u0326", "`'^~udc", strict=True))


def latex_text(text: str) -> str:
    """Letters that pdflatex lacks stay for XeLaTeX and LuaLaTeX, and get a fallback otherwise."""
    printable = "".join(character if character.isprintable() else " " for character in text)
    return str(_encoder().unicode_to_latex(printable))


@cache
def _encoder() -> Any:
    from pylatexenc import latexencode as latex

    rules = [
        latex.UnicodeToLatexConversionRule(latex.RULE_REGEX, [(_LACKING, _by_engine)], "none"),
        latex.UnicodeToLatexConversionRule(latex.RULE_DICT, _OWN),
    ]
    return latex.UnicodeToLatexEncoder(conversion_rules=[*rules, "defaults"])


def _by_engine(letters: re.Match[str]) -> str:
    fallback = "".join(map(_fallback, letters[0]))
    return rf"{{\ifdefined\Umathcode {letters[0]}\else {fallback}\fi}}"


def _fallback(character: str) -> str:
    """A letter with the accents that can be drawn, or a sign's plain form, or else its code."""
    parts = unicodedata.normalize("NFD", character) if character.isalpha() else character
    plain = unicodedata.normalize("NFKC", parts[0])
    if _LACKING.search(plain):
        return f"(U+{ord(character):04X})"
    is_raised = unicodedata.decomposition(character).startswith("<super>")
    spelt = rf"\textsuperscript{{{latex_text(plain)}}}" if is_raised else latex_text(plain)
    for accent in filter(None, map(_ACCENTS.get, parts[1:])):
        spelt = rf"\{accent}{{{spelt}}}"
    return spelt
