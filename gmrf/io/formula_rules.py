"""What a formula may do: arithmetic on its columns, and nothing that reaches beyond them."""

import ast
import re

import numpy as np
from formulaic.parser.algos.tokenize import tokenize
from formulaic.transforms import C

STAND_IN = re.compile(r"_gmrf\d+_")

_ALSO_BARE = "abs sqrt log1p expm1 sin cos tan floor ceil round minimum maximum where clip"
FUNCTIONS = {name: getattr(np, name) for name in _ALSO_BARE.split()} | {
    "factor": C,
    "pow": np.power,
    "exp10": lambda x: 10.0**x,
}
_BUILT_IN = (
    "I log log2 log10 exp exp2 center scale standardize poly bs cr cs cc lag hashed "
    "C Treatment Sum Helmert Diff Poly sum min max len int float"
)
_SUMMARIES = "sum prod mean median std var min max quantile cumsum cumprod"
_OF_NUMPY = (
    f"{_ALSO_BARE} {_SUMMARIES} percentile amin amax ptp average around fix trunc sinc digitize "
    "searchsorted isin isclose select interp nan_to_num unique sort argsort diff gradient roll dot "
    "array asarray column_stack ones_like zeros_like arange linspace float32 float64 int32 int64 "
    "linalg.norm emath.sqrt emath.log emath.logn emath.power"
)
_OF_COLUMNS = (
    f"{_SUMMARIES} abs round clip astype rank isin between where mask map replace fillna isna "
    "notna shift diff count add sub mul div pow eq ne lt le gt ge to_numpy "
    "lower upper strip startswith endswith contains slice len"
)
_CONTRASTS = [
    f"contr.{name}" for name in ("treatment", "sum", "helmert", "poly", "diff", "SAS", "custom")
]
_CALLABLE = {
    *FUNCTIONS,
    *_BUILT_IN.split(),
    *_CONTRASTS,
    *(f"np.{name}" for name in _OF_NUMPY.split()),
    *(f"np.nan{name}" for name in [*_SUMMARIES.split(), "percentile"]),
    *(f"np.{name}" for name, each in vars(np).items() if isinstance(each, np.ufunc)),
}
CONSTANTS = {"True", "False", "None", "np.pi", "np.e", "np.inf", "np.nan", *_CONTRASTS}
_TYPES = ("int", "float", "bool", "str")
_ARITHMETIC = (
    *(ast.Expression, ast.BinOp, ast.UnaryOp, ast.Compare, ast.Constant, ast.Load),
    *(ast.List, ast.Tuple, ast.Dict, ast.operator, ast.unaryop, ast.cmpop),
)


def require_arithmetic(code: str, texts: dict[str, str]) -> None:
    """This comes before formulaic's parser, which may already evaluate parts of a formula."""
    if re.search("[`'\"]", code):
        raise SyntaxError("a quote or backtick is not closed")
    for token in tokenize(code):
        if token.token == ".":
            raise SyntaxError("it must name its covariates; '.' is not understood")
        if token.token in texts:
            raise SyntaxError(f"put the name {token.token} in backticks, not in quotes")
        if token.kind.value == "name" and not STAND_IN.fullmatch(token.token):
            raise SyntaxError(f"put the name {token.token} in backticks")
        if token.kind.value == "python":
            _require_allowed(ast.parse(token.token.strip(), mode="eval"))


def _require_allowed(node: ast.AST) -> None:
    children = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.Call):
        children = [*_owner(node.func), *node.args, *node.keywords]
    elif isinstance(node, ast.Name | ast.Attribute):
        if (name := ast.unparse(node)) not in (*CONSTANTS, *_TYPES) and not STAND_IN.fullmatch(
            name
        ):
            raise SyntaxError(f"{name} is not a column")
        return
    elif isinstance(node, ast.keyword):
        if (node.arg or "_").startswith("_") or node.arg in ("out", "inplace"):
            raise SyntaxError(f"{ast.unparse(node)} is not an argument that it may give")
    elif not isinstance(node, _ARITHMETIC):
        raise SyntaxError(f"{ast.unparse(node)} is not arithmetic")
    for child in children:
        _require_allowed(child)


def _owner(function: ast.expr) -> list[ast.expr]:
    """What a method is called on. A function has none."""
    if (name := ast.unparse(function)) in _CALLABLE:
        return []
    if isinstance(function, ast.Attribute) and function.attr in _OF_COLUMNS.split():
        owner = function.value
        return [owner.value if isinstance(owner, ast.Attribute) and owner.attr == "str" else owner]
    raise SyntaxError(
        f"{name} is none of its functions, such as log, sqrt, I, poly, bs, scale and C; "
        "compute that column in the table, or put a name with brackets in backticks"
    )
