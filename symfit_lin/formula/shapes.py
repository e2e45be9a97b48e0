"""The files in grammar/, and the shapes that one of them defines."""

import re
from pathlib import Path

from symfit_lin.formula.calls import Shorthand

_SHAPE = re.compile(r"^# (.*)\n# positive: (.*)\n(\w+)\((.*?)\) = (.*(?:\n +.*)*)", re.MULTILINE)


def grammar_file(name: str) -> str:
    """An installed package has its own copy."""
    here = Path(__file__).resolve().parent
    path = here / name if (here / name).exists() else here.parents[1] / "grammar" / name
    return path.read_text(encoding="utf-8")


SHAPES = tuple(
    Shorthand(
        name,
        tuple(arguments.split(", ")),
        "".join(map(str.strip, body.splitlines())),
        doc=doc,
        positive=tuple(positive.split()),
    )
    for doc, positive, name, arguments, body in _SHAPE.findall(grammar_file("shapes.txt"))
)
