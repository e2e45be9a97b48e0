"""The pieces of typeset mathematics, in LaTeX and in MathML. Whatever takes text escapes it."""

import html
from typing import Protocol

_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi "
    "chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega varphi"
)
GREEK = dict(zip(_NAMES.split(), "αβγδεζηθικλμνξπρστυϕχψωΓΔΘΛΞΠΣΦΨΩφ", strict=True))

_COMMANDS = {letter: rf"\{name}" for name, letter in GREEK.items()} | {
    "µ": r"\mu",
    "−": "-",
    "·": r"\cdot",
    "×": r"\times",
    "±": r"\pm",
    "≤": r"\le",
    "≥": r"\ge",
    "≠": r"\ne",
    "∈": r"\in",
    "∉": r"\notin",
    "∞": r"\infty",
    "²": "^2",
    "³": "^3",
    "°": r"^\circ",
    "{": r"\{",
}
_ESCAPES = {c: rf"\ensuremath{{{command}}}" for c, command in _COMMANDS.items()} | {
    **{c: rf"\{c}" for c in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def latex_text(text: str) -> str:
    """Text that LaTeX prints as it stands."""
    return "".join(_ESCAPES.get(c, c) for c in text)


class Notation(Protocol):
    """The first five methods take plain text. The others arrange pieces that are already typeset."""

    def letters(self, name: str) -> str: ...
    def function(self, name: str) -> str: ...
    def text(self, text: str) -> str: ...
    def digits(self, digits: str) -> str: ...
    def operator(self, sign: str) -> str: ...
    def space(self) -> str: ...
    def row(self, *pieces: str) -> str: ...
    def fraction(self, above: str, below: str) -> str: ...
    def power(self, base: str, exponent: str) -> str: ...
    def subscript(self, base: str, index: str) -> str: ...
    def root(self, inside: str) -> str: ...
    def fenced(self, inside: str, fences: str = "()") -> str: ...
    def series(self, first: str, last: str) -> str: ...
    def cases(self, *cases: tuple[str, str]) -> str: ...


class Latex:
    """Needs amsmath."""

    def letters(self, name: str) -> str:
        spelled = " ".join(_COMMANDS.get(c, c) for c in name) if not name.isascii() else name
        return spelled if len(name) == 1 else rf"\mathit{{{spelled}}}"

    def function(self, name: str) -> str:
        return rf"\operatorname{{{latex_text(name)}}}"

    def text(self, text: str) -> str:
        return rf"\text{{{latex_text(text)}}}"

    def digits(self, digits: str) -> str:
        return digits

    def operator(self, sign: str) -> str:
        return _COMMANDS.get(sign, sign)

    def space(self) -> str:
        return r"\,"

    def row(self, *pieces: str) -> str:
        return " ".join(pieces)

    def fraction(self, above: str, below: str) -> str:
        return rf"\frac{{{above}}}{{{below}}}"

    def power(self, base: str, exponent: str) -> str:
        return f"{base}^{{{exponent}}}"

    def subscript(self, base: str, index: str) -> str:
        return f"{{{base}}}_{{{index}}}" if "_{" in base else f"{base}_{{{index}}}"

    def root(self, inside: str) -> str:
        return rf"\sqrt{{{inside}}}"

    def fenced(self, inside: str, fences: str = "()") -> str:
        return rf"\left{fences[0]}{inside}\right{fences[1]}"

    def series(self, first: str, last: str) -> str:
        return rf"\sum_{{{first}}}^{{{last}}}"

    def cases(self, *cases: tuple[str, str]) -> str:
        lines = r" \\ ".join(f"{value} & {condition}" for value, condition in cases)
        return rf"\begin{{cases}} {lines} \end{{cases}}"


class MathML:
    """MathML Core, which browsers show with no script and no network."""

    def letters(self, name: str) -> str:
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

    def space(self) -> str:
        return '<mspace width="0.17em"></mspace>'

    def row(self, *pieces: str) -> str:
        return pieces[0] if len(pieces) == 1 else f"<mrow>{''.join(pieces)}</mrow>"

    def fraction(self, above: str, below: str) -> str:
        return f"<mfrac>{above}{below}</mfrac>"

    def power(self, base: str, exponent: str) -> str:
        return f"<msup>{base}{exponent}</msup>"

    def subscript(self, base: str, index: str) -> str:
        return f"<msub>{base}{index}</msub>"

    def root(self, inside: str) -> str:
        return f"<msqrt>{inside}</msqrt>"

    def fenced(self, inside: str, fences: str = "()") -> str:
        return self.row(self.operator(fences[0]), inside, self.operator(fences[1]))

    def series(self, first: str, last: str) -> str:
        return f"<munderover><mo>∑</mo>{first}{last}</munderover>"

    def cases(self, *cases: tuple[str, str]) -> str:
        cell = '<mtd style="text-align:left">'
        lines = "".join(f"<mtr>{cell}{value}</mtd>{cell}{test}</mtd></mtr>" for value, test in cases)
        return self.row(self.operator("{"), f"<mtable>{lines}</mtable>")
