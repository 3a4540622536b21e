"""Check a formula, and hide the user's names and text from the library that evaluates it."""

import ast
import re
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from formulaic import Formula
from formulaic.parser.algos.tokenize import tokenize
from formulaic.transforms import C

from gmrf.errors import InputError

_FROM_NUMPY = "abs sqrt log1p expm1 sin cos tan floor ceil round minimum maximum where clip"
_FROM_FORMULAIC = (
    "I log log2 log10 exp exp2 center scale standardize poly bs cr cs cc lag hashed "
    "C Treatment Sum Helmert Diff Poly"
)
_CONTRASTS = [f"contr.{name}" for name in ("treatment", "sum", "helmert", "poly", "diff", "SAS")]
FUNCTIONS = {name: getattr(np, name) for name in _FROM_NUMPY.split()} | {
    "factor": C,
    "pow": np.power,
    "exp10": lambda x: 10.0**x,
}
_PLAIN = [*_FROM_FORMULAIC.split(), *FUNCTIONS]
_OF_NUMPY = [name for name, each in vars(np).items() if isinstance(each, np.ufunc)]
_OF_NUMPY += [*_FROM_NUMPY.split(), "mean", "median", "std", "min", "max"]
_CALLABLE = {*_PLAIN, *_CONTRASTS, *(f"np.{name}" for name in _OF_NUMPY)}
_CONSTANTS = {"True", "False", "None", "np.pi", *_CONTRASTS}
_ARITHMETIC = (
    *(ast.Expression, ast.BinOp, ast.UnaryOp, ast.Compare, ast.List, ast.Tuple, ast.Load),
    *(ast.operator, ast.unaryop, ast.cmpop),
)

# A name in backticks, quoted text, or a bare name that is no function or keyword argument.
_PIECE = re.compile(
    r"""`((?:[^`]|``)+)`|("[^"]*"|'[^']*')|(?<![\w.])([^\W\d][\w.]*+)(?!\s*(?:\(|=[^=]))"""
)
_STAND_IN = re.compile(r"_gmrf\d+_")


@dataclass(frozen=True, eq=False)
class Parsed:
    """A formula in which every name and quoted text has a stand-in, so that none is ever code."""

    formula: Any
    left: dict[str, str]  # the name for each stand-in
    right: dict[str, str]
    texts: dict[str, str]

    @classmethod
    def of(cls, text: str) -> Self:
        code, names, texts = _disguise(text)
        try:
            _require_arithmetic(code, texts)
            formula = Formula(code)
        except Exception as error:  # formulaic's parser raises many kinds
            cause = _STAND_IN.sub(lambda match: (names | texts)[match[0]], first_line(error))
            raise InputError(f"cannot use the formula {text!r}: {cause}") from None
        sides = (getattr(formula, side, None) for side in ("lhs", "rhs"))
        if not all(hasattr(side, "differentiate") for side in sides):
            raise InputError(
                f"the formula {text!r} has no response, or several parts; write it as 'y ~ x1 + x2'"
            )
        left, right = (
            {key: names[key] for key in _STAND_IN.findall(side) if key in names}
            for side in code.partition("~")[::2]
        )
        return cls(formula, left, right, texts)

    @property
    def context(self) -> dict[str, Any]:
        return FUNCTIONS | self.texts

    def spelled(self, code: str) -> str:
        """A term or a message in the user's names, which have backticks only inside a function."""

        def original(match: re.Match[str]) -> str:
            if match[0] in self.texts:
                return repr(self.texts[match[0]])
            name = (self.left | self.right).get(match[0], match[0])
            before, after = code[: match.start()], code[match.end() :]
            is_term = before[-1:] in ("", ":", "`") and after[:1] in ("", ":", "[", "`")
            return name if is_term or re.fullmatch(r"[^\W\d][\w.]*", name) else quoted(name)

        return _STAND_IN.sub(original, code)


def quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def response_of(text: str) -> str:
    """What stands left of the ~, or all if there is none."""
    blanked = _PIECE.sub(lambda match: " " * len(match[0]), text)
    return text[: len(blanked.partition("~")[0])].strip()


def first_line(error: Exception) -> str:
    return str(error).partition("\n")[0]


def _disguise(text: str) -> tuple[str, dict[str, str], dict[str, str]]:
    """The code, and the names and texts by their stand-ins. R's ^ becomes a power."""
    keys: dict[tuple[bool, str], str] = {}

    def stand_in(match: re.Match[str]) -> str:
        in_backticks, in_quotes, bare = match.groups()
        if bare in _CONSTANTS:
            return bare
        piece = in_quotes[1:-1] if in_quotes else bare or in_backticks.replace("``", "`")
        return keys.setdefault((bool(in_quotes), piece), f" _gmrf{len(keys)}_ ")

    code = _PIECE.sub(stand_in, text).replace("^", "**")
    names, texts = (
        {key.strip(): piece for (is_text, piece), key in keys.items() if is_text == kind}
        for kind in (False, True)
    )
    return code, names, texts


def _require_arithmetic(code: str, texts: dict[str, str]) -> None:
    """This comes before formulaic's parser, which may already evaluate parts of a formula."""
    if re.search("[`'\"]", code):
        raise SyntaxError("a quote or backtick is not closed")
    for token in tokenize(code):
        if token.token == ".":
            raise SyntaxError("it must name its covariates; '.' is not understood")
        if token.token in texts:
            raise SyntaxError(f"put the name {token.token} in backticks, not in quotes")
        if token.kind.value == "name" and not _STAND_IN.fullmatch(token.token):
            raise SyntaxError(f"put the name {token.token} in backticks")
        if token.kind.value == "python":
            _require_allowed(ast.parse(token.token.strip(), mode="eval"))


def _require_allowed(node: ast.AST) -> None:
    children = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.Call):
        if (name := ast.unparse(node.func)) not in _CALLABLE:
            raise SyntaxError(f"{name} is none of its functions, which are {', '.join(_PLAIN)}")
        children = [*node.args, *node.keywords]
    elif isinstance(node, ast.Name | ast.Attribute):
        if (name := ast.unparse(node)) not in _CONSTANTS and not _STAND_IN.fullmatch(name):
            raise SyntaxError(f"{name} is not a column")
        return
    elif isinstance(node, ast.keyword):
        if (node.arg or "_").startswith("_") or node.arg == "out":
            raise SyntaxError(f"{ast.unparse(node)} is not an argument that it may give")
    elif not isinstance(node, (ast.Constant, *_ARITHMETIC)):
        raise SyntaxError(f"{ast.unparse(node)} is not arithmetic")
    for child in children:
        _require_allowed(child)
