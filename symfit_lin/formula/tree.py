"""The syntax tree: one kind of node, which knows where in the text it stands."""

from collections.abc import Iterator
from typing import NamedTuple

from symfit_lin.formula.spans import Span


class Node(NamedTuple):
    """A piece of a formula.

    ===========================  =====================  =============================
    kind                         value                  children
    ===========================  =====================  =============================
    number, text                 the literal
    name, quoted                 the name
    primed                       ``x''``                the t of ``x''(t)``, if written
    pi                                                  (only after resolving)
    grouped                      ``g[inst]``            the column (after resolving)
    index                        the name               indexes (before resolving)
    call                         the name as written    arguments
    sum, product                                        terms or factors
    series                       counter, first value   terms (after resolving)
    negative, reciprocal                                the operand
    brackets, not                                       the operand
    power                                               base and exponent
    comparison                   operators, by spaces   operands
    membership                   ``in`` or ``not in``   the operand, then the choices
    and, or                                             operands
    ===========================  =====================  =============================
    """

    kind: str
    value: str
    children: tuple["Node", ...]
    start: int
    end: int
    depth: int = 0

    @property
    def span(self) -> Span:
        return self.start, self.end

    @property
    def is_name(self) -> bool:
        return self.kind in ("name", "quoted", "grouped")

    @property
    def is_series_call(self) -> bool:
        """Whether this is ``sum(term, counter, first, last)``, not yet written out."""
        return self.kind == "call" and self.value == "sum" and len(self.children) == 4

    @property
    def is_condition(self) -> bool:
        """Whether this is true or false, rather than a number."""
        return self.kind in ("comparison", "membership", "and", "or", "not")

    @property
    def bare(self) -> "Node":
        """This node without the brackets around it."""
        return self.children[0].bare if self.kind == "brackets" else self

    @property
    def function_name(self) -> str:
        """The name of the function called, without a module such as ``np.``."""
        return self.value.rpartition(".")[2]

    def walk(self) -> Iterator["Node"]:
        """This node and all below it, in reading order; the column of a group is not visited."""
        pending = [self]
        while pending:
            node = pending.pop()
            yield node
            if node.kind != "grouped":
                pending.extend(reversed(node.children))


def built_in(name: str) -> str:
    """A function's name behind an empty module, where no function of the user's can replace it."""
    return f".{name}"
