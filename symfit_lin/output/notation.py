"""The pieces of typeset mathematics, in LaTeX and in MathML. Whatever takes text escapes it."""

import html
import re
import unicodedata
from typing import Protocol

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi "
    "chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega varphi"
)
GREEK = dict(zip(_GREEK_NAMES.split(), "αβγδεζηθικλμνξπρστυϕχψωΓΔΘΛΞΠΣΦΨΩφ", strict=True))

_SUPERSCRIPTS, _SUBSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁼⁽⁾ⁱⁿ", "₀₁₂₃₄₅₆₇₈₉₊₋₌₍₎ₐₑₒₓₕₖₗₘₙₚₛₜᵢᵣᵤᵥⱼ"
SCRIPT_RUN = re.compile(f"[{_SUPERSCRIPTS}]+|[{_SUBSCRIPTS}]+")


def script_parts(run: str) -> tuple[str, str]:
    """``⁻¹`` as ``^`` and ``-1``, and ``₂`` as ``_`` and ``2``."""
    sign = "^" if run[0] in _SUPERSCRIPTS else "_"
    return sign, unicodedata.normalize("NFKC", run).replace("−", "-")


def _commands(characters: str, names: str) -> dict[str, str]:
    """Pairs each character with a LaTeX command. ``names`` are separated by spaces."""
    return {character: rf"\{name}" for character, name in zip(characters, names.split(), strict=True)}


# pdflatex without packages knows few characters beyond ASCII, and fewer still in mathematics.
_MATH_COMMANDS = {
    **{letter: rf"\{name}" for name, letter in GREEK.items()},
    **_commands("µςϑϵϖϱΥ∆ℏħℓ", "mu varsigma vartheta epsilon varpi varrho Upsilon Delta hbar hbar ell"),
    **_commands("·⋅×÷±∓√∂∇∞∑∫", "cdot cdot times div pm mp surd partial nabla infty sum int"),
    **_commands("≤≥≠≈∼∝∈∉⊥∥⊙⊕", "le ge ne approx sim propto in notin perp parallel odot oplus"),
    **_commands("→←↔↑↓⇌⟨⟩", "to leftarrow leftrightarrow uparrow downarrow rightleftharpoons langle rangle"),
    # Greek letters that look like Latin ones have no command.
    **{greek: rf"\mathrm{{{latin}}}" for greek, latin in zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True)},
    "ο": "o",
    "−": "-",
    "⁄": "/",
    "°": r"^\circ",
    "′": "'",
    "{": r"\{",
}
_TEXT_COMMANDS = {
    **_commands("ßæÆœŒøØłŁı", "ss ae AE oe OE o O l L i"),
    **_commands("\\^~<>|", "textbackslash textasciicircum textasciitilde textless textgreater textbar"),
    **_commands("–—‘’", "textendash textemdash textquoteleft textquoteright"),
    **_commands("“”‰€£§", "textquotedblleft textquotedblright textperthousand texteuro pounds S"),
}
# These are only in the T1 font encoding, which LaTeX can switch to without a package.
_T1_COMMANDS = _commands('þÞðÐđĐŋŊ«»"', "th TH dh DH dj DJ ng NG guillemotleft guillemotright textquotedbl")
_ESCAPES = {
    **{character: rf"\ensuremath{{{command}}}" for character, command in _MATH_COMMANDS.items()},
    **{character: rf"\{character}" for character in "#$%&_{}"},
    **{character: f"{command}{{}}" for character, command in _TEXT_COMMANDS.items()},
    **{character: rf"\UseTextSymbol{{T1}}{{{command}}}" for character, command in _T1_COMMANDS.items()},
}
_ACUTE = "\u0301"
# By Unicode's combining marks: grave to diaeresis; ring to macron below; the ogonek, which only T1 has.
_ACCENTS = _commands("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308", "` ' ^ ~ = u . \"") | {
    **_commands("\u030a\u030b\u030c\u0323\u0326\u0327\u0331", "r H v d textcommabelow c b"),
    "\u0328": r"\UseTextAccent{T1}{\k}",
}
# A run of raised or lowered characters, or one character with its accents.
_TEXT_PIECE = re.compile(f"{SCRIPT_RUN.pattern}|.[\u0300-\u036f]*", re.DOTALL)
# TeX would join these pairs into a dash, a double quote, ¡ or ¿.
_LIGATURE = re.compile(r"(?<=-)(?=-)|(?<=')(?=')|(?<=[`!?])(?=`)")


def latex_text(text: str) -> str:
    """ASCII that LaTeX prints as the text. A character that its fonts lack is printed as ``[U+6E29]``."""
    pieces = _TEXT_PIECE.findall(unicodedata.normalize("NFC", text))
    return _LIGATURE.sub("{}", "".join(map(_latex_piece, pieces)))


def _latex_piece(piece: str) -> str:
    if piece in _ESCAPES or piece.isascii():
        return _ESCAPES.get(piece, piece)
    if SCRIPT_RUN.fullmatch(piece):
        sign, plain = script_parts(piece)
        script = plain if len(plain) == 1 else f"{{{plain}}}"
        return rf"\ensuremath{{{sign}{script}}}"
    if accented := _accented_letter(piece):
        return accented
    # Variants such as ℃, ﬁ and full-width letters. Other raised letters would lose their height.
    plain = unicodedata.normalize("NFKC", piece)
    is_script = unicodedata.decomposition(piece[0]).startswith(("<super>", "<sub>"))
    if plain != piece and not is_script:
        numerator, slash, denominator = plain.partition("⁄")
        return rf"\ensuremath{{\tfrac{{{numerator}}}{{{denominator}}}}}" if slash else latex_text(plain)
    return "".join(f"[U+{ord(character):04X}]" for character in piece)


def _accented_letter(piece: str) -> str | None:
    """None if this is no letter with accents that LaTeX can compose."""
    base, *accents = list(unicodedata.normalize("NFD", piece))
    if base in _MATH_COMMANDS and accents == [_ACUTE]:
        return rf"\ensuremath{{\acute{{{_MATH_COMMANDS[base]}}}}}"
    is_latin = base.isascii() or base in _TEXT_COMMANDS
    if is_latin and accents and all(accent in _ACCENTS for accent in accents):
        letter = _latex_piece(base)
        # TeX centres an accent only above a bare letter, so those below the letter go on last.
        for accent in sorted(accents, key=unicodedata.combining, reverse=True):
            letter = f"{_ACCENTS[accent]}{{{letter}}}"
        return letter
    return None


class Notation(Protocol):
    """A markup language for mathematics, as the pieces that a formula is built from.

    ``identifier``, ``function``, ``text``, ``digits`` and ``operator`` take plain text. The other methods
    arrange pieces that are already typeset.
    """

    def identifier(self, name: str) -> str: ...
    def function(self, name: str) -> str: ...
    def text(self, text: str) -> str: ...
    def digits(self, digits: str) -> str: ...
    def operator(self, sign: str) -> str: ...
    def thin_space(self) -> str: ...
    def row(self, *pieces: str) -> str: ...
    def fraction(self, numerator: str, denominator: str) -> str: ...
    def power(self, base: str, exponent: str) -> str: ...
    def subscript(self, base: str, index: str) -> str: ...
    def root(self, inside: str) -> str: ...
    def fenced(self, inside: str, fences: str = "()") -> str: ...
    def summation(self, first: str, last: str) -> str: ...
    def cases(self, *cases: tuple[str, str]) -> str: ...
    def lines(self, *lines: str) -> str: ...


class Latex:
    """The `Notation` of LaTeX's math mode. It needs only the amsmath package."""

    def identifier(self, name: str) -> str:
        if not all(letter.isascii() or letter in _MATH_COMMANDS for letter in name):
            return rf"\text{{\textit{{{latex_text(name)}}}}}"  # accents exist only in text
        spelled = name if name.isascii() else " ".join(_MATH_COMMANDS.get(letter, letter) for letter in name)
        return spelled if len(name) == 1 else rf"\mathit{{{spelled}}}"

    def function(self, name: str) -> str:
        return rf"\operatorname{{{latex_text(name) if name.isascii() else self.text(name)}}}"

    def text(self, text: str) -> str:
        return rf"\text{{{latex_text(text)}}}"

    def digits(self, digits: str) -> str:
        return digits if digits.isascii() else self.text(digits)

    def operator(self, sign: str) -> str:
        return _MATH_COMMANDS.get(sign, sign).replace("′", "'")

    def thin_space(self) -> str:
        return r"\,"

    def row(self, *pieces: str) -> str:
        return " ".join(pieces)

    def fraction(self, numerator: str, denominator: str) -> str:
        return rf"\frac{{{numerator}}}{{{denominator}}}"

    def power(self, base: str, exponent: str) -> str:
        return f"{base}^{{{exponent}}}"

    def subscript(self, base: str, index: str) -> str:
        # TeX refuses a double subscript unless the base is in braces.
        return f"{{{base}}}_{{{index}}}" if "_{" in base else f"{base}_{{{index}}}"

    def root(self, inside: str) -> str:
        return rf"\sqrt{{{inside}}}"

    def fenced(self, inside: str, fences: str = "()") -> str:
        return rf"\left{fences[0]}{inside}\right{fences[1]}"

    def summation(self, first: str, last: str) -> str:
        return rf"\sum_{{{first}}}^{{{last}}}"

    def cases(self, *cases: tuple[str, str]) -> str:
        lines = r" \\ ".join(f"{value} & {condition}" for value, condition in cases)
        return rf"\begin{{cases}} {lines} \end{{cases}}"

    def lines(self, *lines: str) -> str:
        return r"\begin{gathered} " + r" \\ ".join(lines) + r" \end{gathered}"


class MathML:
    """The `Notation` of MathML Core, which browsers show with no script and no network."""

    def identifier(self, name: str) -> str:
        style = ' style="font-style:italic"' if len(name) > 1 else ""
        return f"<mi{style}>{html.escape(name)}</mi>"

    def function(self, name: str) -> str:
        return f"<mi>{html.escape(name)}</mi>"

    def text(self, text: str) -> str:
        return f"<mtext>{html.escape(text).replace(' ', '&#160;')}</mtext>"

    def digits(self, digits: str) -> str:
        return f"<mn>{html.escape(digits)}</mn>"

    def operator(self, sign: str) -> str:
        return f"<mo>{html.escape(sign)}</mo>"

    def thin_space(self) -> str:
        return '<mspace width="0.17em"></mspace>'

    def row(self, *pieces: str) -> str:
        return pieces[0] if len(pieces) == 1 else f"<mrow>{''.join(pieces)}</mrow>"

    def fraction(self, numerator: str, denominator: str) -> str:
        return f"<mfrac>{numerator}{denominator}</mfrac>"

    def power(self, base: str, exponent: str) -> str:
        return f"<msup>{base}{exponent}</msup>"

    def subscript(self, base: str, index: str) -> str:
        return f"<msub>{base}{index}</msub>"

    def root(self, inside: str) -> str:
        return f"<msqrt>{inside}</msqrt>"

    def fenced(self, inside: str, fences: str = "()") -> str:
        return self.row(self.operator(fences[0]), inside, self.operator(fences[1]))

    def summation(self, first: str, last: str) -> str:
        return f"<munderover><mo>∑</mo>{first}{last}</munderover>"

    def cases(self, *cases: tuple[str, str]) -> str:
        cell = '<mtd style="text-align:left">'
        lines = "".join(f"<mtr>{cell}{value}</mtd>{cell}{test}</mtd></mtr>" for value, test in cases)
        return self.row(self.operator("{"), f"<mtable>{lines}</mtable>")

    def lines(self, *lines: str) -> str:
        rows = "".join(f'<mtr><mtd style="text-align:left">{line}</mtd></mtr>' for line in lines)
        return f'<mtable displaystyle="true" columnalign="left">{rows}</mtable>'
