"""Covariate formulas such as age*sex and age^2. formulaic parses them, and nothing in them is ever run."""

import re
from functools import lru_cache
from typing import Any, NamedTuple

from scanner.errors import InputError
from scanner.wording import shortened

FUNCTIONS = ("log", "log10", "sqrt", "C")  # C makes categories of numbers
_OPERATORS = {"+": 100, "*": 200, ":": 300, "^": 500, "**": 500}  # by precedence
_MOST_TERMS, _MOST_POWER, _MOST_CHARACTERS = 200, 6, 2000
_MEND = "Join covariates by +, * or :, as in age*sex + age^2 + log(bmi). Put a name with other signs between ` marks."


class Factor(NamedTuple):
    """One covariate in a formula, with any function and then any power that is applied to it."""

    name: str
    function: str = ""
    power: int = 1

    def __str__(self) -> str:
        base = f"{self.function}({self.name})" if self.function else self.name
        return base if self.power == 1 else f"{base}^{self.power}"


Term = tuple[Factor, ...]  # a product


class _FormulaError(Exception):
    pass


def _product(first: Term, second: Term) -> Term:
    powers: dict[tuple[str, str], int] = {}
    for name, function, power in (*first, *second):
        powers[name, function] = powers.get((name, function), 0) + power
    return tuple(Factor(name, function, power) for (name, function), power in powers.items())


def _leaf(text: str, kind: str) -> list[Term]:
    if kind == "name":
        return [(Factor(text),)]
    call = re.fullmatch(r"(\w+)\(\s*(?:`([^`]+)`|([\w.]+))\s*(?:(?:\^|\*\*)\s*(\d)\s*)?\)", text)
    if call and call[1] == "I":  # R's way to write a power
        return [(Factor(call[2] or call[3], "", int(call[4] or 1)),)]
    if not call or call[4] or call[1] not in FUNCTIONS:
        raise _FormulaError(f"{shortened(text)} is no covariate, nor {', '.join(FUNCTIONS[:-1])} or C of one")
    return [(Factor(call[2] or call[3], call[1]),)]


def _terms(node: Any) -> list[Term]:
    """Expand a node of formulaic's syntax tree into its terms."""
    if not hasattr(node, "operator"):
        return _leaf(node.token, node.kind.value)
    sign, left, right = node.operator.symbol, _terms(node.args[0]), node.args[1]
    if sign in ("^", "**"):
        # In R this would cross terms, and age^2 would silently be age.
        if len(left) > 1 or not re.fullmatch(r"\d", power := getattr(right, "token", "")):
            raise _FormulaError("a power takes one covariate and a whole number")
        return [tuple(factor._replace(power=factor.power * int(power)) for factor in left[0])]
    right = _terms(right)
    if sign != "+" and len(left) * len(right) > _MOST_TERMS:
        raise _FormulaError(f"it has over {_MOST_TERMS} terms")
    products = [] if sign == "+" else [_product(one, other) for one in left for other in right]
    return products if sign == ":" else [*left, *right, *products]


@lru_cache(256)
def parse_formula(text: str) -> tuple[Term, ...]:
    """Return a formula's terms, or raise InputError if it cannot be read.

    The formula a*b gives a, b and their product, a:b the product alone, and a^2 the square.
    """
    if not re.search(r"[+*:^()`~]", text):
        return ((Factor(text),),)
    from formulaic.errors import FormulaicError  # slow to import
    from formulaic.parser.algos import tokenize, tokens_to_ast
    from formulaic.parser.types import Operator, OperatorResolver

    class Signs(OperatorResolver):
        @property
        def operators(self) -> list[Operator]:
            return [Operator(sign, arity=2, precedence=rank, associativity="left") for sign, rank in _OPERATORS.items()]

    try:
        tree = tokens_to_ast(tokenize(text), Signs()) if len(text) <= _MOST_CHARACTERS else None
        if tree is None:
            raise _FormulaError("it is empty or too long")
        terms = tuple(_terms(tree))
        if not all(1 <= factor.power <= _MOST_POWER for term in terms for factor in term):
            raise _FormulaError(f"powers run from 1 to {_MOST_POWER}")
    except (_FormulaError, FormulaicError, RecursionError, LookupError, AttributeError) as error:
        why = f": {error}" if isinstance(error, _FormulaError) else ""
        raise InputError(f"The covariate {shortened(text)!r} cannot be read as a formula{why}.", mend=_MEND) from None
    return terms
