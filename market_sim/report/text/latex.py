"""Any text, written so that pdflatex sets it with no package."""
# ruff: noqa: RUF001

import re
import unicodedata

_LATEX = str.maketrans(
    {
        **{sign: f"\\{sign}" for sign in "#$%&_{}"},
        **{sign: f"{{{sign}}}" for sign in "[]*"},  # a row's first would belong to the \\ before it
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        '"': r"\texttt{\char34}",
        "–": r"\textendash{}",
    }
)
# The small letters, in the order of their codes.
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho "
    "varsigma sigma tau upsilon phi chi psi omega"
)
# Each sign, followed by the name of its command.
_SIGNS = (
    "≤leq ≥geq ≠neq ≈approx ≡equiv ∼sim ∝propto ≪ll ≫gg ∞infty ±pm ×times ÷div ·cdot →rightarrow "
    "←leftarrow ↔leftrightarrow ⇒Rightarrow ↑uparrow ↓downarrow ∈in ∑sum ∏prod √surd ∂partial "
    "∇nabla ∆Delta ℓell ∅emptyset ΓGamma ΔDelta ΘTheta ΛLambda ΞXi ΠPi ΣSigma ΥUpsilon ΦPhi ΨPsi "
    "ΩOmega εvarepsilon ϵepsilon φvarphi ϕphi ϑvartheta"
)
_MATH = {
    **{chr(ord("α") + at): f"\\{name}" for at, name in enumerate(_GREEK.split())},
    **{entry[0]: f"\\{entry[1:]}" for entry in _SIGNS.split()},
    **{
        sign: rf"\mathrm{{{like}}}"
        for sign, like in zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True)
    },
    **{sign: f"^{{{like}}}" for sign, like in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+", strict=True)},
    **{sign: f"_{digit}" for digit, sign in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{"ο": "o", "−": "-", "′": "'"},
}
# What pdflatex can set as it stands.
_SET_AS_IT_IS = re.compile(r"[ -~¡-ª¬-º¼-ÏÑ-Ýß-ïñ-ýÿŁłŒœı—‘’“”…€†‡•‰™]")
# Each combining mark's command.
_ACCENTS = {
    "\N{COMBINING GRAVE ACCENT}": "`",
    "\N{COMBINING ACUTE ACCENT}": "'",
    "\N{COMBINING CIRCUMFLEX ACCENT}": "^",
    "\N{COMBINING TILDE}": "~",
    "\N{COMBINING MACRON}": "=",
    "\N{COMBINING BREVE}": "u",
    "\N{COMBINING DOT ABOVE}": ".",
    "\N{COMBINING DIAERESIS}": '"',
    "\N{COMBINING RING ABOVE}": "r",
    "\N{COMBINING DOUBLE ACUTE ACCENT}": "H",
    "\N{COMBINING CARON}": "v",
    "\N{COMBINING CEDILLA}": "c",
}


def in_latex(text: str) -> str:
    escaped = unicodedata.normalize("NFC", text).translate(_LATEX)
    escaped = "".join(map(_for_pdflatex, escaped))
    return re.sub(r"-(?=-)", "-{}", escaped)  # or hyphens would join as a dash


def _for_pdflatex(sign: str) -> str:
    """A sign that it has no way to set is given by its code, since it would stop there."""
    if sign in _MATH:
        return f"${_MATH[sign]}$"
    if _SET_AS_IT_IS.match(sign):
        return sign
    letter, *marks = list(unicodedata.normalize("NFD", sign))
    if letter.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return " " if sign.isspace() else f"{{[}}U+{ord(sign):04X}{{]}}"
