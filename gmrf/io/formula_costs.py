"""Refuse a formula whose evaluation would not end, such as 9**9**9 or poly(x, 10**9)."""

import ast
import math
from typing import Any

from formulaic.parser import DefaultFormulaParser

_MOST_TERMS = 10**4  # before those that repeat are merged
_MOST_COLUMNS = 1000  # of one polynomial, spline or hash
_EXPANDING = ("poly", "bs", "cr", "cs", "cc", "hashed")
_COUNTS = ("degree", "df", "levels")


def require_modest(code: str, texts: dict[str, str]) -> None:
    """For code that is known to be arithmetic."""
    if tree := DefaultFormulaParser().get_ast(code):
        _terms(tree, texts)


def _terms(node: Any, texts: dict[str, str]) -> int:
    """At most how many a part of the formula expands to."""
    if not hasattr(node, "operator"):
        if node.kind.value == "python":
            _require_small_numbers(ast.parse(node.token.strip(), mode="eval"), texts)
        return 1
    counts, symbol = [_terms(each, texts) for each in node.args], node.operator.symbol
    count = {":": math.prod(counts), "*": math.prod(counts) + sum(counts)}.get(symbol, sum(counts))
    if symbol == "**" and str(node.args[1]).isdecimal():
        power = int(str(node.args[1]))
        count = max(power, counts[0] ** min(power, 64))
    if count > _MOST_TERMS:
        raise ValueError(f"it expands to more than {_MOST_TERMS:,} terms; use fewer interactions")
    return count


def _require_small_numbers(tree: ast.AST, texts: dict[str, str]) -> None:
    for node in ast.walk(tree):
        if isinstance(node, ast.BinOp):
            _constant(node)
            if isinstance(node.op, ast.Mult) and any(
                isinstance(side, ast.List | ast.Tuple) or ast.unparse(side) in texts
                for side in (node.left, node.right)
            ):
                _require_count(node, [node.left, node.right])
        elif isinstance(node, ast.Call) and ast.unparse(node.func) in _EXPANDING:
            named = [each.value for each in node.keywords if each.arg in _COUNTS]
            _require_count(node, [*node.args[1:2], *named])


def _require_count(node: ast.AST, counts: list[ast.expr]) -> None:
    if any(_constant(count) > _MOST_COLUMNS for count in counts):
        raise ValueError(f"{ast.unparse(node)} asks for more than {_MOST_COLUMNS:,} columns")


def _constant(node: ast.expr) -> float:
    """A bound on the size of arithmetic on whole numbers, which Python would never round."""
    if isinstance(node, ast.Constant) and isinstance(node.value, int):
        return float(node.value)
    if isinstance(node, ast.UnaryOp):
        return _constant(node.operand)
    if not isinstance(node, ast.BinOp):
        return math.nan
    left, right = _constant(node.left), _constant(node.right)
    try:
        match node.op:
            case ast.Pow():
                return math.pow(left, right)
            case ast.LShift():
                return left * math.pow(2, right)
            case ast.Mult():
                return left * right
            case _:
                return left + right
    except OverflowError:
        raise ValueError(f"{ast.unparse(node)} is too large a number") from None
