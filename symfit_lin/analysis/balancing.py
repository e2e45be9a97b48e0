"""Solves the balances of a dimensional analysis for the names whose units are unknown.

With t in ms and y in V, the balances ``k + t = 0`` and ``a - y = 0`` are linear equations, whose right sides
are units. Gauss-Jordan elimination solves them. If some contradict each other, the least certain of those are
dropped, and all starts anew.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

from sympy import Symbol

from symfit_lin.analysis.dimensions import Balance, Powers

_ZERO = 1e-9

_Factors = Mapping[str, float]


class _Row(NamedTuple):
    """The powers of unknown names and of the factors of units, whose product is 1.

    It follows from ``sources``.
    """

    powers: dict[Any, float]
    sources: frozenset[int]

    def less(self, factor: float, other: "_Row") -> "_Row":
        keys: dict[Hashable, float] = self.powers | other.powers
        powers = {key: self.powers.get(key, 0.0) - factor * other.powers.get(key, 0.0) for key in keys}
        return _Row(
            {key: own for key, own in powers.items() if abs(own) > _ZERO}, self.sources | other.sources
        )

    @property
    def unknown(self) -> Symbol | None:
        return next((key for key in self.powers if not isinstance(key, str)), None)


class SolvedBalances:
    """``is_one`` says whether the factors of units cancel.

    Each of the ``conflicts`` has balances that clash, and the unit that they leave over.
    """

    def __init__(
        self,
        balances: Sequence[Balance],
        known: Mapping[Symbol, _Factors],
        is_one: Callable[[_Factors], bool],
    ) -> None:
        self._known, self._is_one = known, is_one
        self._pivots: dict[Symbol, _Row] = {}
        self.conflicts: list[tuple[list[Balance], _Factors]] = []
        kept = sorted(balances, key=lambda own: own.certainty)
        while clashes := self._eliminate(kept):
            dropped: set[int] = set()
            for left_over, clash in clashes:
                self.conflicts.append(([kept[i] for i in sorted(clash)], left_over))
                weakest = max(kept[i].certainty for i in clash)
                dropped.update(i for i in clash if kept[i].certainty == weakest)
            kept = [own for i, own in enumerate(kept) if i not in dropped]

    def unit_of(self, powers: Powers) -> dict[str, float] | None:
        """None if the balances leave it open."""
        row = self._reduced(powers, frozenset())
        return row.powers if row.unknown is None else None

    def _reduced(self, powers: Powers, sources: frozenset[int]) -> _Row:
        row = _Row({}, sources)
        for name, power in powers.items():
            row = row.less(-power, _Row(dict(self._known.get(name, {name: 1.0})), frozenset()))
        for name in [name for name in row.powers if name in self._pivots]:
            row = row.less(row.powers[name], self._pivots[name])
        return row

    def _eliminate(self, balances: Sequence[Balance]) -> list[_Row]:
        self._pivots, clashes = {}, []
        for i, balance in enumerate(balances):
            row = self._reduced(balance.powers, frozenset([i]))
            if (name := row.unknown) is not None:
                row = _Row({}, frozenset()).less(-1 / row.powers[name], row)
                for other, own in self._pivots.items():
                    if name in own.powers:
                        self._pivots[other] = own.less(own.powers[name], row)
                self._pivots[name] = row
            elif row.powers and not self._is_one(row.powers):
                clashes.append(row)
        return clashes
