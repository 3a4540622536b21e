"""Parse a formula, and hide the user's names and text from the library that evaluates it."""

import re
from dataclasses import dataclass
from typing import Any, Self

from formulaic import Formula

from gmrf.errors import InputError
from gmrf.io.formula_costs import require_modest
from gmrf.io.formula_rules import CONSTANTS, FUNCTIONS, STAND_IN, require_arithmetic

# A name in backticks, quoted text, the name before a method, or a bare name that is no function,
# keyword argument or type.
_PIECE = re.compile(
    r"""`((?:[^`]|``)+)`|("[^"]*"|'[^']*')|(?<![\w.])(?<!astype\()(?:"""
    r"(?!np\.|contr\.)([^\W\d][\w.]*?)(?=(?:\.str)?\.\w+\s*\()"
    r"|([^\W\d][\w.]*+)(?!\s*(?:\(|=[^=])))"
)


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
            require_arithmetic(code, texts)
            require_modest(code, texts)
            formula = Formula(code)
        except Exception as error:  # formulaic's parser raises many kinds
            cause = STAND_IN.sub(lambda match: (names | texts)[match[0]], first_line(error))
            raise InputError(f"cannot use the formula {text!r}: {cause}") from None
        sides = (getattr(formula, side, None) for side in ("lhs", "rhs"))
        if not all(hasattr(side, "differentiate") for side in sides):
            raise InputError(
                f"the formula {text!r} has no response, or several parts; write it as 'y ~ x1 + x2'"
            )
        left, right = (
            {key: names[key] for key in STAND_IN.findall(side) if key in names}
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

        return STAND_IN.sub(original, code)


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
        in_backticks, in_quotes, owner, bare = match.groups()
        if bare in CONSTANTS:
            return bare
        piece = in_quotes[1:-1] if in_quotes else owner or bare or in_backticks.replace("``", "`")
        key = keys.setdefault((bool(in_quotes), piece), f"_gmrf{len(keys)}_")
        return f" {key}" if owner else f" {key} "

    code = _PIECE.sub(stand_in, text).replace("^", "**")
    names, texts = (
        {key: piece for (is_text, piece), key in keys.items() if is_text == kind}
        for kind in (False, True)
    )
    return code, names, texts
