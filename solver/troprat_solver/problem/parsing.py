"""From a formula's text to a tape. The text is only ever parsed: nothing in it is run."""

import ast
import math
import re
from collections.abc import Sequence
from difflib import get_close_matches
from functools import reduce

import numpy as np

from troprat_solver.errors import InvalidInput
from troprat_solver.kernels import tape
from troprat_solver.kernels.enclose import HIGH, LOW, enclose

LONGEST, DEEPEST = 2000, 150
NAME = r"[^\W\d]\w*"

_TOKEN = re.compile(rf"((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|({NAME})|(\*\*|\S)")
_SPELLINGS = {"^": "**", "−": "-", "×": "*", "·": "*"} | {m: m for m in [*"+-*/(),", "**"]}
_CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e}
_OPERATORS = {ast.Add: tape.ADD, ast.Sub: tape.SUBTRACT, ast.Mult: tape.MULTIPLY}
_PLAIN = "exp log sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf"
_DIRECT = {name: getattr(tape, name.upper()) for name in _PLAIN.split()}
_DIRECT |= {f"arc{name[1:]}": step for name, step in _DIRECT.items() if name[0] == "a"}
_DIRECT["ln"] = tape.LOG
_RECIPROCALS = {"sec": "cos", "csc": "sin", "sech": "cosh", "csch": "sinh", "coth": "tanh"}
_BASES = {"log10": 10, "log2": 2}
FUNCTIONS = [*_DIRECT, *_RECIPROCALS, *_BASES, "cot", "sqrt", "abs", "min", "max"]


def parsed(text: str, names: Sequence[str]) -> tape.Source:
    if len(text) > LONGEST:
        raise InvalidInput(f"formula has {len(text):,} characters; the limit is {LONGEST:,}")
    tokens = list(_TOKEN.finditer(text))
    # Python's parser sees only the whitelist's marks, and a name of our own for each other token.
    for token in sorted(tokens, key=lambda token: token[0] != "="):
        _check(token, names)
    words = [_SPELLINGS.get(token[0], f"t{at}") for at, token in enumerate(tokens)]
    try:
        tree = ast.parse(" ".join(words), mode="eval").body
    except SyntaxError as error:
        at = " ".join(words)[: error.offset or None].count(" ")
        where = f"near {tokens[at][0]!r}, at character {tokens[at].start() + 1}" if tokens else ""
        raise InvalidInput(
            f"formula cannot be read {where}".strip() + ". Check its brackets, and write every"
            " product with a *, as in 2*x"
        ) from None
    except (RecursionError, MemoryError):
        raise InvalidInput(f"formula nests more than {DEEPEST} deep") from None
    builder = _Builder([token[0] for token in tokens], names)
    return builder.source(builder.step(tree, 0))


def _check(token: re.Match[str], names: Sequence[str]) -> None:
    (number, name, mark), where = token.groups(), f"at character {token.start() + 1}"
    if mark and mark not in _SPELLINGS:
        raise InvalidInput(f"formula has {mark!r} {where}. It may have only + - * / ** ^ ( ) and ,")
    if number and math.isinf(float(number)):
        raise InvalidInput(f"formula has a number that is too large {where}")
    if name and name not in (known := [*names, *_CONSTANTS, *FUNCTIONS]):
        if re.search("[²³]", name):
            raise InvalidInput(f"formula has a superscript {where}. Write a power as x^2")
        if re.match(r"\s*[(.]", token.string[token.end() :]):
            near = get_close_matches(name[:60].lower(), [*FUNCTIONS, "pi"], 1)
            advice = f"Did you mean {near[0]!r}?" if near else f"It may have {', '.join(FUNCTIONS)}"
            raise InvalidInput(f"formula has the unknown function {name[:60]!r} {where}. {advice}")
        near = get_close_matches(name[:60], known, 1)
        advice = f"Did you mean {near[0]!r}? If not, give" if near else "Give"
        raise InvalidInput(
            f"formula has the unknown name {name[:60]!r} {where}. {advice} it a range in `domain`"
        )


class _Builder:
    """Each method adds the steps that it needs, unless they are there, and returns the last."""

    def __init__(self, tokens: list[str], names: Sequence[str]) -> None:
        self._tokens, self._names = tokens, list(names)
        self._steps: dict[tuple[int, int, int, float], int] = {}
        self._varies: list[bool] = []

    def source(self, last: int) -> tape.Source:
        steps = np.array(list(self._steps)[: last + 1])
        return tape.Source(steps[:, :3].astype(np.intp), steps[:, 3].copy())

    def step(self, node: ast.expr, depth: int) -> int:
        if depth > DEEPEST:
            raise InvalidInput(f"formula nests more than {DEEPEST} deep")
        match node:
            case ast.Name():
                return self._named(self._tokens[int(node.id[1:])])
            case ast.UnaryOp(op=sign, operand=operand):
                inner = self.step(operand, depth + 1)
                return self._add(tape.NEGATE, inner) if isinstance(sign, ast.USub) else inner
            case ast.BinOp(left=left, op=operator, right=right):
                return self._binary(
                    type(operator), *(self.step(n, depth + 1) for n in (left, right))
                )
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                steps = [self.step(argument, depth + 1) for argument in arguments]
                return self._called(self._tokens[int(name[1:])], steps)
            case ast.Tuple():
                raise InvalidInput(
                    "formula has a stray comma or empty brackets. A decimal is as in 0.5"
                )
        raise InvalidInput(
            "formula must be one expression, with a * in every product, as in 2*(x+1)"
        )

    def _add(self, operation: int, a: int = 0, b: int | None = None, number: float = 0.0) -> int:
        key = operation, a, a if b is None else b, number
        if key not in self._steps:
            self._steps[key] = len(self._steps)
            taken = key[1:3] if operation > tape.CONSTANT else ()
            self._varies.append(operation == tape.INPUT or any(self._varies[at] for at in taken))
        return self._steps[key]

    def _named(self, word: str) -> int:
        if word in self._names:
            return self._add(tape.INPUT, self._names.index(word), 0)
        if word in FUNCTIONS:
            raise InvalidInput(f"formula has the function {word} with no argument: write {word}(…)")
        return self._add(tape.CONSTANT, number=_CONSTANTS.get(word) or float(word))

    def _binary(self, operator: type[ast.operator], a: int, b: int) -> int:
        if operator is ast.Div:
            return self._add(tape.MULTIPLY, a, self._power(b, -1))
        if operator is ast.Mult and a == b:
            return self._power(a, 2)
        if operator is not ast.Pow:
            return self._add(_OPERATORS[operator], a, b)
        if self._varies[b]:
            return self._add(tape.EXP, self._add(tape.MULTIPLY, b, self._add(tape.LOG, a)))
        source, nowhere = self.source(b), np.zeros((1, len(self._names)))
        source.code[self._varies[: b + 1]] = tape.CONSTANT, 0, 0  # No part of it, and may fail.
        exponent, (form,) = (
            tape.values(source, nowhere)[0],
            enclose(*source[:2], nowhere, nowhere)[0],
        )
        if not (abs(exponent) < 1e9 and form[HIGH] - form[LOW] < 1e-12 * max(abs(exponent), 1)):
            raise InvalidInput(
                "formula has an exponent with no value, or none that doubles can hold"
            )
        # A division rounds twice here, which must not keep 6/3 from being whole.
        whole = math.isclose(exponent, round(exponent), rel_tol=5e-16)
        return self._power(a, float(round(exponent) if whole else exponent))

    def _power(self, a: int, exponent: float) -> int:
        if not exponent:
            return self._add(tape.CONSTANT, number=1.0)
        return a if exponent == 1 else self._add(tape.POWER, a, number=exponent)

    def _called(self, name: str, steps: list[int]) -> int:
        if name not in FUNCTIONS:
            raise InvalidInput(
                f"formula has {name[:60]}(…), which is no function. Write a * between"
            )
        if (len(steps) < 2) if name in ("min", "max") else (len(steps) != 1):
            wanted = "two arguments or more" if name in ("min", "max") else "one argument"
            raise InvalidInput(f"formula gives {name} {len(steps)}, and it takes {wanted}")
        a = steps[0]
        if name == "max":
            return reduce(lambda a, b: self._add(tape.MAX, a, b), steps)
        if name == "min":
            negated = [self._add(tape.NEGATE, step) for step in steps]
            return self._add(tape.NEGATE, self._called("max", negated))
        if name == "abs":
            return self._add(tape.MAX, a, self._add(tape.NEGATE, a))
        if name == "sqrt":
            return self._power(a, 0.5)
        if name == "cot":
            return self._binary(ast.Div, self._add(tape.COS, a), self._add(tape.SIN, a))
        if name in _RECIPROCALS:
            return self._power(self._called(_RECIPROCALS[name], steps), -1)
        if name in _BASES:
            base = self._add(tape.CONSTANT, number=1 / math.log(_BASES[name]))
            return self._add(tape.MULTIPLY, self._add(tape.LOG, a), base)
        return self._add(_DIRECT[name], a)
