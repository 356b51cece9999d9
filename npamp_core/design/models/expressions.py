"""One expression of a formula, such as log(x + 1), checked against a list of what is allowed.

Nothing is ever handed to `eval`: Python only parses the text, and `values` walks the tree.
"""

import ast
import re
from collections.abc import Collection
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np

from npamp_core.design.models import splines
from npamp_core.design.models.functions import FUNCTIONS, OPERATORS, SPELLINGS, SUMMARIES
from npamp_core.design.models.syntax import NAME, QUOTED
from npamp_core.errors import InputError
from npamp_core.quoting import listed, quoted
from npamp_core.size_limits import MAX_POWER

_LONGEST = 500
_WORD = re.compile(
    rf"(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)|(?P<sign>\^|%in%|&&?|\|\|?|!(?!=))"
    rf"|{QUOTED}|{NAME}"
)
_RANGE = re.compile(r"((?<=[@(,])\s*-\s*\d{1,4}|(?<![\w.])\d{1,4})\s*:\s*(\d{1,4})(?![\w.])")
# As Python's words, & and | bind more loosely than a comparison, as they do in R.
_SIGNS = {"^": "**", "%": "@", "&": " and ", "|": " or ", "!": " not "}
_CONSTANTS = {
    **{"pi": np.pi, "NA": np.nan, "nan": np.nan},
    **dict.fromkeys(("TRUE", "True", "T"), True),
    **dict.fromkeys(("FALSE", "False", "F"), False),
}
_TREATMENTS = ("Treatment", "contr.treatment")


@dataclass(frozen=True)
class Node:
    """A checked piece of an expression."""

    # column, number, text, function, summary, operator, comparison, logic, in, is.na or ifelse
    kind: str
    value: Any  # the name, the constant, "&", "|" or "!", or a key in the tables of `functions`
    text: str
    arguments: tuple["Node", ...] = ()

    def columns(self) -> list[str]:
        own = [self.value] if self.kind == "column" else []
        return own + [name for each in self.arguments for name in each.columns()]

    @property
    def is_text(self) -> bool:
        branches = self.arguments[1:] if self.kind == "ifelse" else ()
        return self.kind == "text" or any(each.is_text for each in branches)

    @property
    def is_missing(self) -> bool:
        return self.kind == "number" and bool(np.isnan(self.value))


@dataclass(frozen=True)
class Baseline:
    """The level that the user chose, in the manner of the function that they chose it with."""

    function: str  # "Treatment", "relevel" or "contr.treatment"
    value: Any
    base: Any = None  # contr.treatment's, where `value` is its number of levels


@dataclass(frozen=True)
class Expression:
    """A variable of the model: a column, numbers computed from columns, a factor or a basis."""

    name: str  # as statsmodels would write it
    body: Node
    is_factor: bool = False
    baseline: Baseline | None = None  # of a factor, where the user chose one
    degree: int = 0  # the columns of poly() or a spline
    spline: splines.Spline | None = None
    raw: bool = False  # whether poly() gives plain powers
    is_offset: bool = False

    @property
    def column(self) -> str | None:
        """The column's name, if it is taken as it is or as a factor."""
        return self.body.value if self.body.kind == "column" and not self.degree else None

    @classmethod
    def of_column(cls, name: str) -> "Expression":
        return cls(name, Node("column", name, name))


def parse(text: str, columns: Collection[str]) -> Expression:
    """Check the text against the allowed functions and the table's names. Nothing is computed."""
    if text in columns:
        return Expression.of_column(text)
    expression = _Parser(text, columns).expression()
    if not expression.body.columns():
        raise InputError(f"{quoted(text)} uses no column. Take it out of the formula.")
    return expression


def _written_out(span: re.Match[str]) -> str:
    """R's 1:3, as a set."""
    low, high = sorted((int("".join(span[1].split())), int(span[2])))
    members = range(low, high + 1)
    return str(list(members)) if len(members) <= _LONGEST else span[0]


class _Parser:
    """Every word is first swapped for a placeholder, as R's names need not be Python's."""

    def __init__(self, text: str, columns: Collection[str]) -> None:
        self.source, self.names = text, columns
        self.words: list[str] = []

    def expression(self) -> Expression:
        if len(self.source) > _LONGEST:
            raise self._refusal(f"has more than {_LONGEST} characters")
        if "@" in re.sub(QUOTED, "", self.source):
            raise self._refusal("cannot be read")
        try:
            code = _RANGE.sub(_written_out, _WORD.sub(self._placeholder, self.source))
            tree = ast.parse(" ".join(code.split()), mode="eval").body
            name = self._text(tree)
            if re.search("[&|!%]", re.sub(f"{QUOTED}|!=", "", self.source)):
                name = " ".join(self.source.split())
            if self._function(tree) == "offset":
                return Expression(name, self._node(self._arguments(tree, "x")["x"]), is_offset=True)
            if self._function(tree) in ("C", "relevel"):
                return self._factor(tree, name)
            if self._function(tree) == "poly":
                return self._poly(tree, name)
            if self._function(tree) in splines.ARGUMENTS:
                return self._spline(tree, name)
            body = self._variable(tree)
        except InputError:
            raise
        except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError) as error:
            raise self._refusal("cannot be read") from error
        is_name = isinstance(tree, ast.Name) and body.kind == "column"
        return Expression(body.value if is_name else name, body, is_factor=body.is_text)

    def _placeholder(self, match: re.Match[str]) -> str:
        if match["number"] or match["sign"]:
            return match["number"] or _SIGNS[match[0][0]]
        self.words.append(match[0])
        return f" w{len(self.words) - 1} "

    def _word(self, placeholder: str | None) -> str:
        if not re.fullmatch(r"w\d+", placeholder or ""):
            raise self._refusal("cannot be read")
        return self.words[int(str(placeholder)[1:])]

    def _text(self, tree: ast.AST) -> str:
        code = ast.unparse(tree).replace("@", "%in%")
        code = code.replace(" ** ", "^") if "^" in self.source else code
        return re.sub(r"\bw\d+", lambda match: self._word(match[0]), code)

    def _function(self, tree: ast.AST) -> str | None:
        if not (isinstance(tree, ast.Call) and isinstance(tree.func, ast.Name)):
            return None
        name = re.sub(r"^(np|numpy)\.", "", self._word(tree.func.id))
        return SPELLINGS.get(name, name)

    def _arguments(self, call: Any, *names: str) -> dict[str, ast.expr]:
        """By name, however they were given. The first is needed."""
        given = dict(zip(names, call.args, strict=False))
        given |= {self._word(keyword.arg): keyword.value for keyword in call.keywords}
        if len(given) < len(call.args) + len(call.keywords) or not (
            names[0] in given and set(given) <= set(names)
        ):
            raise self._refusal(f"gives {self._text(call.func)}() arguments that it does not take")
        return given

    def _constant(self, tree: ast.AST) -> Any:
        if isinstance(tree, ast.Name) and self._word(tree.id) in _CONSTANTS:
            return _CONSTANTS[self._word(tree.id)]
        node = self._node(tree, text_allowed=True)
        if node.kind == "operator" and node.value is ast.USub:
            return -float(self._constant(tree.operand))  # type: ignore[attr-defined]
        if node.kind not in ("number", "text"):
            raise self._refusal(f"has {quoted(node.text)} where a number or a level belongs")
        return node.value

    def _factor(self, call: ast.AST, name: str) -> Expression:
        given = self._arguments(call, "x", "ref", "base")
        inner, choice = given["x"], given.get("ref")
        while self._function(inner) == "C":  # relevel(factor(x), ref = 4)
            inner = self._arguments(inner, "x")["x"]
        word = self._word(choice.id) if isinstance(choice, ast.Name) else None
        if "base" in given and (choice is None or word == "contr.treatment"):
            baseline = Baseline("relevel", self._constant(given["base"]))
        elif choice is None or word in _TREATMENTS:
            baseline = None
        elif isinstance(choice, ast.Call) and self._function(choice) in _TREATMENTS:
            baseline = self._treatment(choice)
        elif isinstance(choice, ast.Call) or (word and word[0] not in "\"'"):
            raise InputError(
                f'{quoted(self.source)} asks for another coding than C(g) or C(g, Treatment("a")).'
                " Leave it out: no test depends on the coding."
            )
        else:
            manner = "relevel" if self._function(call) == "relevel" else "Treatment"
            baseline = Baseline(manner, self._constant(choice))
        return Expression(name, self._variable(inner), is_factor=True, baseline=baseline)

    def _treatment(self, call: ast.Call) -> Baseline | None:
        if not (call.args or call.keywords):
            return None
        if self._function(call) == "Treatment":
            chosen = self._arguments(call, "reference")["reference"]
            return Baseline("Treatment", self._constant(chosen))
        if not call.args and len(call.keywords) == 1 and self._word(call.keywords[0].arg) == "base":
            return Baseline("Treatment", self._constant(call.keywords[0].value))  # formulaic's
        given = self._arguments(call, "n", "base")
        base = self._constant(given["base"]) if "base" in given else None
        return Baseline("contr.treatment", self._constant(given["n"]), base)

    def _poly(self, call: ast.AST, name: str) -> Expression:
        given = self._arguments(call, "x", "degree", "raw")
        degree = self._constant(given["degree"]) if "degree" in given else 1
        if degree not in range(1, MAX_POWER + 1):
            raise InputError(f"In {quoted(self.source)}, give a degree from 1 to {MAX_POWER}.")
        raw = "raw" in given and bool(self._constant(given["raw"]))
        return Expression(name, self._node(given["x"]), degree=int(degree), raw=raw)

    def _spline(self, call: ast.AST, name: str) -> Expression:
        kind = str(self._function(call))
        given = self._arguments(call, *splines.ARGUMENTS[kind])
        x, knots = given.pop("x"), self._constants(given.pop("knots")) if "knots" in given else []
        values = {key: self._constant(tree) for key, tree in given.items()}
        if values.get("constraints", "center") != "center":
            raise self._refusal('may set constraints="center", and no others')
        spline = splines.Spline.of(
            self.source,
            kind,
            values.get("df"),
            knots,
            values.get("degree", 3),
            "constraints" in given,
        )
        return Expression(name, self._node(x), degree=spline.width, spline=spline)

    def _node(self, tree: ast.AST, *, text_allowed: bool = False) -> Node:
        text = self._text(tree)
        match tree:
            case ast.Constant(value=int() | float() as number):
                return Node("number", float(number), text)
            case ast.Name():
                return self._leaf(text, text_allowed)
            case ast.UnaryOp(op, operand) if type(op) in OPERATORS:
                return Node("operator", type(op), text, (self._node(operand),))
            case ast.BinOp(left, ast.MatMult(), right):
                return self._membership(tree, text)
            case ast.BinOp(left, op, right) if type(op) in OPERATORS:
                return Node("operator", type(op), text, (self._node(left), self._node(right)))
            case ast.Compare(left, [test], [right]) if type(test) in OPERATORS:
                return self._comparison(left, test, right, text)
            case ast.BoolOp(join, values):
                sign = "&" if isinstance(join, ast.And) else "|"
                return Node("logic", sign, text, tuple(map(self._node, values)))
            case ast.UnaryOp(ast.Not() | ast.Invert(), operand):
                return Node("logic", "!", text, (self._node(operand),))
            case ast.Call(ast.Name()) if self._function(tree) == "ifelse":
                return self._ifelse(tree, text, text_allowed)
            case ast.Call(ast.Name()):
                return self._call(tree, text)
        raise self._refusal(f"holds {quoted(text)}, which a formula may not")

    def _membership(self, tree: ast.BinOp, text: str) -> Node:
        """%in% stands as @, which binds like * in Python. In R it binds more tightly."""
        left = tree.left
        is_bare = left.col_offset == tree.col_offset  # in no brackets
        if is_bare and isinstance(left, ast.BinOp) and isinstance(left.op, ast.Mult | ast.Div):
            inner = Node("in", None, text, (self._node(left.right), *self._members(tree.right)))
            return Node("operator", type(left.op), text, (self._node(left.left), inner))
        return Node("in", None, text, (self._node(left), *self._members(tree.right)))

    def _comparison(self, left: ast.AST, test: ast.AST, right: ast.AST, text: str) -> Node:
        """Text in quotes is a level, and comes to stand last."""
        equality, first = isinstance(test, ast.Eq | ast.NotEq), self._text(left)
        if equality and re.fullmatch(QUOTED, first) and first[1:-1] not in self.names:
            left, right = (left, right) if first[0] == "`" else (right, left)
        words = equality and isinstance(right, ast.Name)
        both = self._node(left), self._node(right, text_allowed=words)
        return Node("comparison", type(test), text, both)

    def _variable(self, tree: ast.AST) -> Node:
        """In a whole term, ifelse() may give text."""
        return self._node(tree, text_allowed=self._function(tree) == "ifelse")

    def _constants(self, tree: ast.AST) -> list[Any]:
        """Those of c("a", "b"), of a list, or a single one."""
        is_vector = self._function(tree) == "c" and not getattr(tree, "keywords", None)
        if (members := getattr(tree, "args" if is_vector else "elts", None)) is None:
            return [self._constant(tree)]
        return [value for member in members for value in self._constants(member)]

    def _members(self, tree: ast.AST) -> list[Node]:
        values = self._constants(tree)
        if not values or any(each is np.nan for each in values):
            raise self._refusal("needs numbers or levels after %in%")
        return [
            Node("text", each, each) if isinstance(each, str) else Node("number", float(each), "")
            for each in values
        ]

    def _ifelse(self, call: ast.AST, text: str, text_allowed: bool) -> Node:
        given = self._arguments(call, "test", "yes", "no")
        if len(given) < 3:
            raise self._refusal("needs a condition and two values")
        yes, no = (self._node(given[name], text_allowed=text_allowed) for name in ("yes", "no"))
        if yes.is_text != no.is_text and not (yes.is_missing or no.is_missing):
            raise self._refusal("needs text in quotes for both values, or for neither")
        return Node("ifelse", None, text, (self._node(given["test"]), yes, no))

    def _leaf(self, word: str, text_allowed: bool) -> Node:
        if word[0] in "\"'" and text_allowed:
            return Node("text", word[1:-1], word)
        name = word[1:-1] if word[0] in "\"'`" else word
        if name in self.names:
            return Node("column", name, name)
        known = list(self.names)
        close = [each for each in known if each.casefold() == name.casefold()]
        is_a_slip = close and len(word) == 1  # T for the column t
        if (constant := _CONSTANTS.get(word.removeprefix("np."))) is not None and not is_a_slip:
            return Node("number", float(constant), word)
        close = close or get_close_matches(name, known[:2000], 1)
        raise InputError(
            f"The formula names {quoted(name)}, and there is no such column. "
            + (f"Did you mean {quoted(close[0])}? " if close else "")
            + f"The columns are {listed(known, 12)}. Put a name with blanks in `backticks`."
        )

    def _call(self, call: ast.Call, text: str) -> Node:
        function = self._function(call)
        if function == "Q":
            return self._node(self._arguments(call, "name")["name"])
        if function in ("power", "pmin", "pmax"):
            both = tuple(map(self._node, self._arguments(call, "x1", "x2").values()))
            if len(both) < 2 or call.keywords:
                raise self._refusal("needs two values")
            if function == "power":
                return Node("operator", ast.Pow, text, both)
            return Node("function", function, text, both)
        if function in SUMMARIES:
            inner = self._arguments(call, "x", *([] if call.args[1:] else ["na.rm"]))["x"]
            return Node("summary", function, text, (self._node(inner),))
        column, _, method = str(function).rpartition(".")  # as in pandas' x.mean()
        if method in SUMMARIES and column in self.names and not (call.args or call.keywords):
            own = Node("column", column, column)
            return Node("summary", "sd" if method == "std" else method, text, (own,))
        if function == "is.na":
            return Node("is.na", function, text, (self._node(self._arguments(call, "x")["x"]),))
        if function == "scale":
            return self._scale(call, text)
        if function in ("C", "relevel", "poly", "offset", *splines.ARGUMENTS):
            raise self._refusal(f"has {self._text(call.func)}() inside another expression")
        if function not in FUNCTIONS:
            raise self._refusal(f"calls {quoted(self._text(call.func))}, which a formula may not")
        given = self._arguments(call, "x", *(["base"] if function == "log" else []))
        x, *base = (
            Node("function", function, text, (self._node(given[name]),))
            for name in ("x", "base")
            if name in given
        )
        return Node("operator", ast.Div, text, (x, *base)) if base else x

    def _scale(self, call: ast.Call, text: str) -> Node:
        given = self._arguments(call, "x", "center", "scale")
        centred, divided = (
            self._constant(given[name]) if name in given else True for name in ("center", "scale")
        )
        if centred is not True or not isinstance(divided, bool):
            raise self._refusal("may set scale = FALSE, and nothing else")
        return Node("function", "scale" if divided else "center", text, (self._node(given["x"]),))

    def _refusal(self, what: str) -> InputError:
        return InputError(
            f"In the formula, {quoted(self.source)} {what}. Use columns, numbers, + - * / ^, "
            f"comparisons, & | ! %in%, and the functions {', '.join([*FUNCTIONS, *SUMMARIES])}, "
            "is.na, ifelse, offset, C, factor, poly, bs, cr, ns and Q. Anything else needs a "
            "column of its own."
        )
