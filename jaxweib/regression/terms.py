"""A formula's terms, by formulaic's grammar, in a time that no power or product can blow up."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any

from jaxweib.errors import import_extra
from jaxweib.regression.expressions import Aliases

MOST_TERMS = 10_000
MOST_PRODUCTS = 200_000
"""Of two sets of terms, before those that repeat are dropped. They take about a second."""

Check = Callable[[str, Any, Any], None]
"""It is shown an operator's symbol and the terms on its two sides, and may raise."""


@contextlib.contextmanager
def explaining_syntax(formula: str) -> Iterator[None]:
    formulaic = import_extra("formulaic", "formula")
    try:
        yield
    except (formulaic.errors.FormulaicError, SyntaxError, RecursionError) as error:
        cause = str(error).splitlines()[0]
        raise ValueError(f"the formula {formula!r} cannot be read: {cause}") from None


def tokens_of(formula: str) -> list[Any]:
    with explaining_syntax(formula):
        from formulaic.parser.algos.tokenize import tokenize

        return list(tokenize(formula))


@functools.lru_cache(256)
def terms_of(formula: str) -> Any:
    return expanded(formula, lambda symbol, left, right: None)


def expanded(formula: str, check: Check) -> Any:
    """The terms. Each product, nesting, power and removal is first shown to `check`."""
    formulaic = import_extra("formulaic", "formula")
    usual = formulaic.parser.DefaultOperatorResolver().operators
    interaction = next(operator for operator in usual if operator.symbol == ":")

    def product(operator: Any, left: Any, right: Any) -> Any:
        terms = operator.to_terms(left, right) if len(left) * len(right) <= MOST_PRODUCTS else None
        if terms is None or len(terms) > MOST_TERMS:
            raise ValueError(
                f"the formula {formula!r} expands past the limit of {MOST_TERMS:,} terms, or of "
                f"{MOST_PRODUCTS:,} products in one step: ask for fewer interactions"
            )
        return terms

    def power(base: Any, exponent: Any) -> Any:
        order = " + ".join(map(str, exponent))
        if not order.isdecimal() or not float(order):
            raise SyntaxError("a power of terms must be a whole number; put arithmetic in I(...)")
        terms = base
        # No interaction has more factors than there are terms to take them from.
        for _ in range(int(min(float(order), len(base))) - 1):
            terms = product(interaction, terms, base)
        return terms

    def guarded(operator: Any) -> Any:
        def to_terms(*sides: Any) -> Any:
            left, right = sides if len(sides) == 2 else ((), *sides)
            check(operator.symbol, left, right)
            if operator.symbol == "-":
                return operator.to_terms(*sides)
            if operator.symbol in ("**", "^"):
                return power(left, right)
            if not left and operator.symbol == "/":
                raise SyntaxError("there is no term before a /")
            return product(operator, left, right)

        if operator.symbol not in ("*", ":", "/", "in", "**", "^", "-"):
            return operator
        rules = {
            x: getattr(operator, x) for x in ("arity", "precedence", "associativity", "fixity")
        }
        return type(operator)(operator.symbol, to_terms=to_terms, **rules)

    class Resolver(formulaic.parser.DefaultOperatorResolver):  # type: ignore[name-defined]
        operators = tuple(map(guarded, usual))

    class Parser(formulaic.parser.DefaultFormulaParser):  # type: ignore[name-defined]
        def get_tokens_from_formula(self, formula: str, **options: Any) -> list[Any]:
            # formulaic's own aliases fail on such names as `yield`, and on a superscript in one.
            aliases = Aliases(formula)
            tokens = list(super().get_tokens_from_formula(_aliased(formula, aliases), **options))
            for token in tokens:
                token.token = aliases.restored(token.token)
            return tokens

    with explaining_syntax(formula):
        terms = formulaic.Formula(formula, _parser=Parser(operator_resolver=Resolver()))
    if not isinstance(terms, formulaic.SimpleFormula):
        raise ValueError(f"give only the right side of a formula, without ~ or |: not {formula!r}")
    return terms


def _aliased(formula: str, aliases: Aliases) -> str:
    """The formula without the backticks inside its Python."""
    end = len(formula)
    for token in reversed(tokens_of(formula)):
        start = token.source_start
        if token.kind.value == "python":
            formula = formula[:start] + aliases.hidden(formula[start:end]) + " " + formula[end:]
        end = start
    return formula


def factors_of(terms: Any, method: str) -> list[str]:
    """The text of each different factor that is a column (`"lookup"`), or else `"python"`."""
    found = (x.expr for term in terms for x in term.factors if x.eval_method.value == method)
    return list(dict.fromkeys(found))
