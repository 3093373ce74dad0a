"""A formula's text as a Python syntax tree. The tree is only ever read, never compiled or run."""

import ast
import keyword
import re
import unicodedata
import warnings

from cppcore import limits
from cppcore.errors import InputError
from cppcore.wording import shorten

RESERVED = frozenset({"and", "or", "not", "in", "is", "if", "else", "for", "None", "True", "False"})
SIGNS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}

_QUOTED = re.compile(r"""('[^']*'|"[^"]*")""")
# Names such as `yield` and `lambda` are natural in a model, so they get a mark while parsed.
_PYTHON_WORDS = re.compile(rf"\b({'|'.join(sorted(set(keyword.kwlist) - RESERVED))})\b")
_MARK = "__name"
_TYPED = str.maketrans(
    {
        "^": "**",
        "≤": "<=",
        "≥": ">=",
        "−": "-",
        "–": "-",
        "×": "*",
        "·": "*",
        "²": "**2",
        "³": "**3",
    }
)
_HINTS = [
    (
        r"\b(P|Pr|[Pp]rob) ?[{(]",
        'Put the inequality alone in chance, as in "demand <= x", and set delta = 0.1 for 90 %.',
    ),
    (r"=<|=>", "Write <= or >=."),
    (
        r"(?<![<>=!])=(?!=)(?![^()]*\))",
        "Compare with ==, <= or >=; a single = is not a comparison.",
    ),
    (
        r"(?<![\w.])\d+\.?\d*(?![\d.]|[eE][-+]?\d) ?[^\W\d]|[\d)] ?\(|\) ?\w",
        "Write each product with *, as in 2*x.",
    ),
    (r"\|", "Write |x| as abs(x) or norm(x)."),
    (r"\w \w", "An operator is missing between two terms, such as * or +."),
]


def canonical(name: str) -> str:
    """A name as formulas see it."""
    return unicodedata.normalize("NFKC", name).removesuffix(_MARK)


def spell(tree: ast.AST) -> str:
    try:
        return ast.unparse(tree).replace(_MARK, "")
    except (RecursionError, ValueError):
        return "a long formula"


def quote(tree: ast.AST) -> str:
    return f"'{shorten(spell(tree))}'"


def names_in(tree: ast.AST) -> set[str]:
    return {canonical(part.id) for part in ast.walk(tree) if isinstance(part, ast.Name)}


def syntax_tree(text: str) -> ast.expr:
    if len(text) > limits.FORMULA_CHARACTERS:
        raise InputError(
            f"A formula may have {limits.FORMULA_CHARACTERS:,} characters. "
            "Move numbers into [constants] and use vectors."
        )
    pieces = _QUOTED.split(text)
    pieces[::2] = [_tidy(piece) for piece in pieces[::2]]
    source = "".join(pieces).strip()
    if not source:
        raise InputError("The formula is empty. Write one, or remove the entry.")
    if "#" in "".join(pieces[::2]):
        raise InputError("A formula cannot hold a # comment. Put it after the closing quote.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return ast.parse(source, mode="eval").body
    except (RecursionError, MemoryError):
        raise InputError("The formula is too long a chain. Use vectors, @ and sum.") from None
    except (SyntaxError, ValueError) as error:
        raise InputError(f"Cannot read '{shorten(text)}'. {_hint(source, error)}") from None


def _tidy(piece: str) -> str:
    return _PYTHON_WORDS.sub(rf"\1{_MARK}", re.sub(r"\s+", " ", piece.translate(_TYPED)))


def _hint(source: str, error: Exception) -> str:
    if "too many nested" in str(error):
        return "Its brackets nest too deeply; simplify it."
    if source.count("(") != source.count(")") or source.count("[") != source.count("]"):
        return "A bracket is not matched."
    # Hints look near the error, which also keeps the search short on long formulas.
    at = max((getattr(error, "offset", None) or 1) - 1, 0)
    nearby = source[max(0, at - 40) : at + 40]
    for pattern, hint in _HINTS:
        if re.search(pattern, nearby):
            return hint
    return f"Check it near '{shorten(source[max(0, at - 8) : at + 12])}'."
