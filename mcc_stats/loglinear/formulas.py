"""A model's margins, from a name, a formula or a list. Nothing is ever evaluated as code."""

import re
from collections.abc import Hashable, Sequence
from itertools import combinations
from typing import Any

from mcc_stats._utils.errors import DataError

Terms = set[frozenset[int]]
_NAMED = {"independence": 1, "pairwise": 2}
_OPERATORS = r"\*\*|[-+*:^()~]"


def margins_of(model: Any, variables: Sequence[Hashable]) -> tuple[tuple[int, ...], ...]:
    """Return the model's largest margins, as positions; every variable has at least its own."""
    positions = range(len(variables))
    if isinstance(model, str) and model in _NAMED:
        terms = set(map(frozenset, combinations(positions, _NAMED[model])))
    elif isinstance(model, str):
        terms = _FormulaParser(model, [str(name) for name in variables]).parse()
    elif isinstance(model, list | tuple):
        listed = (term if isinstance(term, list | tuple | set) else [term] for term in model)
        terms = {frozenset(_position(name, variables) for name in term) for term in listed}
    else:
        raise DataError(f"The model {model!r} cannot be used; give a formula or a list of margins.")
    terms |= {frozenset([position]) for position in positions}
    largest = (term for term in terms if not any(term < other for other in terms))
    return tuple(sorted(tuple(sorted(term)) for term in largest))


def _position(name: Hashable, variables: Sequence[Hashable]) -> int:
    if name not in variables:
        known = ", ".join(map(repr, variables))
        raise DataError(f"The model names {name!r}, which is not a variable; use {known}.")
    return variables.index(name)


class _FormulaParser:
    """Reads ``A*B + C`` and ``(A + B + C)^2``. Models are hierarchical, so ``:`` equals ``*``."""

    def __init__(self, formula: str, names: list[str]) -> None:
        self.formula, self.names = formula, names
        # A whole name is matched before any operator inside it, so most need no backticks.
        known = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
        name = rf"`[^`]*`|(?:{known})(?=\s*(?:{_OPERATORS}|$))"
        tokens = re.findall(rf"\s*({name}|{_OPERATORS}|[^-+*:^()~]+)", formula.strip())
        tokens = [token.strip() for token in tokens]
        self.tokens = tokens[tokens.index("~") + 1 :] if "~" in tokens else tokens

    def _take(self, *wanted: str) -> bool:
        return bool(self.tokens and self.tokens[0] in wanted and self.tokens.pop(0))

    def _require(self, holds: object) -> None:
        if not holds:
            raise DataError(
                f"The formula {self.formula!r} cannot be read; write it like 'A*B + `C d`' or "
                "'(A + B + C)^2', or give a list of margins."
            )

    def parse(self) -> Terms:
        terms = self._sum()
        self._require(not self.tokens)
        return terms

    def _sum(self) -> Terms:
        terms = self._product()
        while self._take("+"):
            terms |= self._product()
        return terms

    def _product(self) -> Terms:
        terms = self._power()
        while self._take("*", ":"):
            others = self._power()
            terms = {left | right for left in terms for right in others}
        return terms

    def _power(self) -> Terms:
        if self._take("("):
            terms = self._sum()
            self._require(self._take(")"))
        else:
            self._require(self.tokens)
            name = self.tokens.pop(0)
            terms = {frozenset([_position(name.strip("`"), self.names)])}
        if self._take("^", "**"):
            self._require(self.tokens and self.tokens[0].isdecimal())
            order = min(int(self.tokens.pop(0)), len(terms))
            terms = {frozenset[int]().union(*chosen) for chosen in combinations(terms, order)}
        return terms
