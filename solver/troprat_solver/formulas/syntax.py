"""From a formula's text to trees. The text is only ever parsed: nothing in it is run."""

import math
import re
from collections.abc import Collection, Iterator
from itertools import pairwise
from typing import NamedTuple

from troprat_solver.errors import InvalidInput

LONGEST, DEEPEST = 2000, 150
NAME = r"[^\W\d]\w*"
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>(?:(?:np|numpy|math)\.)?{NAME})"
    r"|(?P<mark>\*\*|[<>=!]=|\n|\S)"
)
_MARKS = {mark: mark for mark in [*"+-*/(),;=\n", *COMPARISONS]}
_MARKS |= {"**": "^", "^": "^", "≤": "<=", "≥": ">=", "≠": "!=", "÷": "/", "\u2215": "/"}
_MARKS |= dict.fromkeys("−\u2013", "-") | dict.fromkeys("×·\u22c5\u2219\u2217", "*")
# How tightly each operator binds.
_IF, _OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER = range(1, 10)
_LEVELS = {"if": _IF, "or": _OR, "and": _AND, "+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT}
_LEVELS |= {"^": _POWER} | dict.fromkeys(COMPARISONS, _COMPARISON)


class Token(NamedTuple):
    kind: str  # "number", "name" or "mark".
    text: str
    start: int

    @property
    def place(self) -> str:
        return f"at character {self.start + 1}"


class Tree(NamedTuple):
    """A number or a name; a call, a sign or a `not` with its parts; or a chain of operators."""

    token: Token  # Of a chain, its first operator.
    parts: tuple["Tree", ...] = ()
    operators: tuple[str, ...] = ()  # Those between the parts of a chain, which bind alike.


def statements(text: str, names: Collection[str]) -> tuple[list[tuple[Token, Tree]], Tree]:
    """Return the definitions, each with its name, and the value. `names` are the inputs."""
    if len(text) > LONGEST:
        raise InvalidInput(f"formula has {len(text):,} characters; the limit is {LONGEST:,}")
    every = list(_tokens(text, names))
    if all(token.text != "=" for token in every):  # Without definitions there is only one part.
        every = [token for token in every if token.text != "\n"]
    definitions, parts = [], list(_parts(every))
    for tokens in parts[:-1]:
        if not _is_definition(tokens):
            raise InvalidInput(
                f"formula has a value {tokens[0].place} that is not used. Each part but the last"
                " must define a name, as in r = x*y"
            )
        definitions.append((tokens[0], _Parser(tokens[2:], names).whole()))
    last = parts[-1] if parts else []
    if _is_definition(last):  # The value may have a name too.
        _refuse_a_doubtful_sign(last, text)
        last = last[2:]
    return definitions, _Parser(last, names).whole()


def _tokens(text: str, names: Collection[str]) -> Iterator[Token]:
    for found in _TOKEN.finditer(text):
        token = Token(str(found.lastgroup), found[0], found.start())
        if re.search("[²³]", token.text) and token.text not in names:
            raise InvalidInput(f"formula has a superscript {token.place}. Write a power as x^2")
        if token.kind == "number" and math.isinf(float(token.text)):
            raise InvalidInput(f"formula has a number that is too large {token.place}")
        if token.kind == "mark" and token.text in _MARKS:
            token = token._replace(text=_MARKS[token.text])
        yield token


def _parts(tokens: list[Token]) -> Iterator[list[Token]]:
    """Split at each semicolon, and at each line break that is not within an expression."""
    part: list[Token] = []
    depth = 0
    for at, token in enumerate(tokens):
        depth += (token.text == "(") - (token.text == ")")
        breaks = token.text == "\n" and not depth and part and _ends(part, tokens[at + 1 :])
        if part and (breaks or token.text == ";"):
            yield part
            part = []
        elif token.text not in ("\n", ";"):
            part.append(token)
    if part:
        yield part


def _ends(part: list[Token], rest: list[Token]) -> bool:
    """A line goes on if it ends with an operator, or if the next one starts with one."""
    if not rest or rest[0].text == "\n" or part[-1].text in (*_LEVELS, "else", "not", "="):
        return False
    return _is_definition(rest) or rest[0].text not in (*_LEVELS, "else")


def _refuse_a_doubtful_sign(last: list[Token], text: str) -> None:
    """If the last part is a definition, a line of it that starts with a sign may be the value."""
    depth = 0
    for before, token in pairwise(last):
        depth += (before.text == "(") - (before.text == ")")
        starts_a_line = "\n" in text[before.start : token.start]
        follows_a_value = before.kind != "mark" or before.text == ")"
        if token.text in ("+", "-") and starts_a_line and follows_a_value and not depth:
            raise InvalidInput(
                f"formula has a line that starts with a sign {token.place}, so it may be the value"
                " or go on from the line above. End that line with a ; or move the sign to its end"
            )


def _is_definition(tokens: list[Token]) -> bool:
    return len(tokens) > 1 and tokens[0].kind == "name" and tokens[1].text == "="


class _Parser:
    """Precedence climbing. A run of operators that bind alike is one chain, however long."""

    def __init__(self, tokens: list[Token], names: Collection[str]) -> None:
        self._tokens, self._names, self._at = tokens, names, 0

    def whole(self) -> Tree:
        tree = self._expression(_IF, 0)
        if self._next:
            raise self._unreadable()
        return tree

    @property
    def _next(self) -> str:
        return self._tokens[self._at].text if self._at < len(self._tokens) else ""

    def _take(self, wanted: str = "") -> Token:
        if not self._next or wanted not in ("", self._next):
            raise self._unreadable()
        self._at += 1
        return self._tokens[self._at - 1]

    def _expression(self, least: int, depth: int) -> Tree:
        """Read as far as the operators bind at least so tightly."""
        if depth > 2 * DEEPEST:  # Brackets count here too.
            raise InvalidInput(f"formula nests more than {DEEPEST} deep")
        tree = self._operand(depth + 1)
        while (level := _LEVELS.get(self._next, 0)) >= least:
            token, parts, operators = self._tokens[self._at], [tree], []
            while _LEVELS.get(self._next) == level:
                operators.append(self._take().text)
                parts.append(self._expression(_SIGN if level == _POWER else level + 1, depth + 1))
                if level == _IF:
                    operators.append(self._take("else").text)
                    parts.append(self._expression(_IF, depth + 1))
            tree = Tree(token, tuple(parts), tuple(operators))
        return tree

    def _operand(self, depth: int) -> Tree:
        if (
            self._next not in ("+", "-", "(")
            and self._next
            and self._tokens[self._at].kind == "mark"
        ):
            raise self._unreadable()
        token = self._take()
        if token.text in ("+", "-"):
            return Tree(token, (self._expression(_SIGN, depth),))
        if token.text == "not" and "not" not in self._names:
            return Tree(token, (self._expression(_NOT, depth),))
        if token.text == "(":
            tree = self._expression(_IF, depth)
            self._take(")")
            return tree
        if self._next != "(":
            return Tree(token)
        if token.kind == "number":
            raise InvalidInput(f"formula has {token.text[:60]}(…) {token.place}. Write a * between")
        self._take()
        arguments = [self._expression(_IF, depth)]
        while self._next == ",":
            self._take()
            if self._next != ")":
                arguments.append(self._expression(_IF, depth))
        self._take(")")
        return Tree(token, tuple(arguments))

    def _unreadable(self) -> InvalidInput:
        advice = "Check its brackets, and write every product with a *, as in 2*x"
        if not self._next:
            return InvalidInput(f"formula cannot be read, since it ends too soon. {advice}")
        token = self._tokens[self._at]
        if token.text == ",":
            return InvalidInput(f"formula has a stray comma {token.place}. A decimal is as in 0.5")
        if token.text == "=":
            advice = "Define a name on a line of its own, or compare with =="
        elif token.kind == "mark" and token.text not in _MARKS:
            advice = "Its operators are + - * / ^ < <= > >= == and !="
        else:
            return InvalidInput(
                f"formula cannot be read near {token.text[:60]!r}, {token.place}. {advice}"
            )
        return InvalidInput(f"formula has {token.text!r} {token.place}. {advice}")
