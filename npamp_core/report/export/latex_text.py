"""Any text as LaTeX that pdflatex compiles without a package."""

import unicodedata
from itertools import groupby


def _pairs(words: str) -> dict[str, str]:
    return {word[0]: word[1:] for word in words.split()}


_GREEK = _pairs(
    "αalpha βbeta γgamma δdelta εvarepsilon ϵepsilon ζzeta ηeta θtheta ϑvartheta ιiota κkappa "
    "λlambda μmu νnu ξxi πpi ρrho σsigma ςvarsigma τtau υupsilon φvarphi ϕphi χchi ψpsi ωomega "
    "ΓGamma ΔDelta ∆Delta ΘTheta ΛLambda ΞXi ΠPi ΣSigma ΥUpsilon ΦPhi ΨPsi ΩOmega"
)
_SIGNS = _pairs(
    "≥geq ≤leq ≠neq ≈approx ≡equiv ∼sim ∝propto ±pm ∓mp ×times ÷div ·cdot ⋅cdot ∞infty √surd "
    "∑sum ∏prod ∫int ∂partial ∇nabla ∈in ∩cap ∪cup →to ←leftarrow ↔leftrightarrow ↑uparrow "
    "↓downarrow ⇒Rightarrow ¬neg •bullet ℓell"
)
_COMMANDS = _pairs(
    r"\textbackslash ~textasciitilde ^textasciicircum <textless >textgreater |textbar ßss æae ÆAE "
    "œoe ŒOE øo ØO łl ŁL ıi §S ¶P †dag ‡ddag £pounds €texteuro ¥textyen ¢textcent °textdegree "
    "‰textperthousand ©copyright ®textregistered ¿textquestiondown ¡textexclamdown"
)
_SPELLINGS = (
    {character: "\\" + character for character in "&%$#_{}"}
    | {character: "{" + character + "}" for character in "[]*"}  # else read as part of \\
    | {character: f"$\\{name}$" for character, name in (_GREEK | _SIGNS).items()}
    | {character: f"\\{name}{{}}" for character, name in _COMMANDS.items()}
    | dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
    | _pairs("−$-$ –-- —--- ‐- ‘` ’' “`` ”'' „,, ′$'$ ⁄/")
)
_ACCENTS = _pairs(
    "\u0300` \u0301' \u0302^ \u0303~ \u0304= \u0306u \u0307. \u0308\" \u030ar \u030bH \u030cv "
    "\u0323d \u0326c \u0327c"
)
_SCRIPTS = {"<super>": "textsuperscript", "<sub>": "textsubscript"}


def latex_text(text: str) -> str:
    """Letters that pdflatex lacks stay for XeLaTeX and LuaLaTeX, and get a stand-in otherwise."""
    pieces = []
    characters = unicodedata.normalize("NFC", text)
    for known, run in groupby(characters, lambda character: _spelt(character) is not None):
        letters = "".join(run)
        if known:
            pieces += [_spelt(character) or "" for character in letters]
        else:
            stand_in = "".join(map(_stand_in, letters))
            pieces.append(rf"{{\ifdefined\Umathcode {letters}\else {stand_in}\fi}}")
    return "".join(pieces)


def _spelt(character: str) -> str | None:
    if character in _SPELLINGS:
        return _SPELLINGS[character]
    if not character.isprintable():
        return " "
    if character.isascii():
        return character
    base, *marks = list(unicodedata.normalize("NFD", character))
    if marks:
        spelt = _spelt(base)
        if spelt is None or not set(marks) <= set(_ACCENTS):
            return None
        for mark in marks:
            spelt = f"\\{_ACCENTS[mark]}{{{spelt}}}"
        return spelt
    plainer = unicodedata.normalize("NFKC", character)
    if plainer == character or None in map(_spelt, plainer):
        return None
    command = _SCRIPTS.get(unicodedata.decomposition(character).partition(" ")[0])
    return f"\\{command}{{{latex_text(plainer)}}}" if command else latex_text(plainer)


def _stand_in(character: str) -> str:
    base = unicodedata.normalize("NFD", character)[0]
    return base if base.isascii() and base.isalpha() else f"(U+{ord(character):04X})"
