"""The one reader of expressions and conditions. It accepts arithmetic and nothing else.

From loosest to tightest: `or`, `and`, comparisons, `+ -`, `* /`, a sign, `**` or `^`.
`<` and `>` are read as `<=` and `>=`, unless `strict` is asked for.
"""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from functools import reduce
from typing import Literal

from epiplan.formulas.conditions import Comparison, Condition, Junction
from epiplan.formulas.expression import FUNCTIONS, KINKS, PI, Expr, apply, number, ordered
from epiplan.formulas.program import evaluate
from epiplan.system import characters
from epiplan.system.errors import InputError, suggestion

MAX_CHARACTERS = 20_000
MAX_DEPTH = 50
MAX_EXPONENT = 1000
RESERVED = (*FUNCTIONS, "pi", "and", "or")
KINKED = (*KINKS, "abs")
"""Functions only where a bracket follows. Anywhere else they are ordinary names."""
NAME = r"[^\W\d]\w*"

_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_NUMBER = rf"(?:{_DIGITS}\.?(?:{_DIGITS})?|\.{_DIGITS})(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(rf"(?P<number>{_NUMBER})|(?P<name>{NAME}(?:\[[^\[\]]*\])?)|\*\*|[<>=]=|\S")
_GROUPED = re.compile(r"[0-9](\s)[0-9]{3}")
_RELATIONS: dict[str, Literal["<=", ">=", "=="]] = {
    **dict.fromkeys(("<=", "<", "≤"), "<="),
    **dict.fromkeys((">=", ">", "≥"), ">="),
    "==": "==",
}
_OPERATIONS = {"+": "add", "-": "sub", "*": "mul", "/": "div"}
_ALLOWED = f"Only numbers, names, + - * / ** and {', '.join(FUNCTIONS + KINKED)} are allowed."


Functions = Mapping[str, Callable[[Expr], Expr]]


def parse_expression(text: str, names: Mapping[str, Expr], functions: Functions | None = None) -> Expr:
    """Read arithmetic, putting for each name what `names` gives for it. `functions` are extra ones."""
    parser = _Parser(text, names, functions)
    return parser.arithmetic(parser.whole())


def parse_condition(text: str, names: Mapping[str, Expr], strict: bool = False) -> Condition:
    parser = _Parser(text, names)
    parser.strict = strict
    return parser.condition(parser.whole())


def mentioned(text: str) -> list[str]:
    """The names in a text, whether or not it parses."""
    tokens = list(_TOKEN.finditer(text))
    called = {i - 1 for i, token in enumerate(tokens) if token[0] == "("}
    return [
        name
        for i, token in enumerate(tokens)
        if (name := token["name"]) and name not in RESERVED and not (name in KINKED and i in called)
    ]


class _Parser:
    strict = False

    def __init__(self, text: str, names: Mapping[str, Expr], functions: Functions | None = None) -> None:
        if len(text) > MAX_CHARACTERS:
            raise InputError(
                f"the expression is longer than the limit of {MAX_CHARACTERS} characters. Split it."
            )
        self.text, self.names, self.functions = text, names, functions or {}
        self.tokens = list(_TOKEN.finditer(text))
        self.position = self.depth = 0

    @property
    def next(self) -> str:
        return self.tokens[self.position][0] if self.position < len(self.tokens) else ""

    def take(self) -> str:
        token = self.next
        self.position += 1
        return token

    def error(self, fault: str, remedy: str) -> InputError:
        shown = " ".join(self.text.split())
        return InputError(f'{fault} in "{shown if len(shown) <= 90 else shown[:87] + "..."}". {remedy}')

    def unexpected(self) -> InputError:
        if not self.next:
            return self.error("something is missing at the end", "Complete it, and close every bracket.")
        token = self.tokens[self.position]
        if stray := characters.odd(token[0][0]):
            fault = f"{characters.described(stray)} stands at character {token.start() + 1}"
            return self.error(fault, characters.remedy(stray))
        if grouped := _GROUPED.match(self.text, max(token.start() - 2, 0)):
            fault = f"{characters.described(grouped[1])} splits the number at character {token.start()}"
            return self.error(fault, "Write its digits together, or with _ between them.")
        remedy = "Is an operator such as * missing?" if token.lastgroup or token[0] == "(" else _ALLOWED
        if token[0] == "=":
            remedy = "Compare with <=, >= or ==."
        return self.error(f"unexpected {token[0]!r} at character {token.start() + 1}", remedy)

    @contextmanager
    def nested(self) -> Iterator[None]:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise self.error(f"more than {MAX_DEPTH} levels of nesting", "Simplify it.")
        yield
        self.depth -= 1

    def arithmetic(self, item: "Expr | Condition") -> Expr:
        if not isinstance(item, Expr):
            raise self.error("a comparison stands where a number is needed", _ALLOWED)
        return item

    def condition(self, item: "Expr | Condition") -> Condition:
        if isinstance(item, Expr):
            raise self.error("a comparison is missing", 'Write one such as "x <= 200".')
        return item

    def whole(self) -> "Expr | Condition":
        item = self.either()
        if self.next:
            raise self.unexpected()
        return item

    def joined(
        self, kind: Literal["and", "or"], part: "Callable[[], Expr | Condition]"
    ) -> "Expr | Condition":
        parts = [part()]
        while self.next == kind:
            self.take()
            parts.append(part())
        return Junction(kind, tuple(map(self.condition, parts))) if parts[1:] else parts[0]

    def either(self) -> "Expr | Condition":
        return self.joined("or", lambda: self.joined("and", self.comparison))

    def comparison(self) -> "Expr | Condition":
        left = self.chain("+-")
        links = []
        while self.next in _RELATIONS:
            strict = self.strict and self.next in ("<", ">")
            relation, right = _RELATIONS[self.take()], self.chain("+-")
            links.append(Comparison(self.arithmetic(left), relation, self.arithmetic(right), strict))
            left = right
        return Junction("and", tuple(links)) if links[1:] else links[0] if links else left

    def chain(self, signs: str) -> "Expr | Condition":
        part = self.signed if signs == "*/" else lambda: self.chain("*/")
        item = part()
        while self.next in tuple(signs):
            item = self.build(_OPERATIONS[self.take()], item, part())
        return item

    def signed(self) -> "Expr | Condition":
        with self.nested():
            if self.next in ("+", "-"):
                return (
                    self.build("neg", self.signed()) if self.take() == "-" else self.arithmetic(self.signed())
                )
            base = self.atom()
            if self.next not in ("**", "^"):
                return base
            self.take()
            exponent = self.arithmetic(self.signed())
            if exponent.value is not None and abs(exponent.value) > MAX_EXPONENT:
                raise self.error(f"an exponent is beyond the limit of {MAX_EXPONENT}", "Use a smaller one.")
            return self.build("pow", base, exponent)

    def build(self, op: str, *items: "Expr | Condition") -> Expr:
        args = [self.arithmetic(item) for item in items]
        if op == "div" and args[1].value == 0:
            raise self.error("division by zero", "Check the divisor.")
        result = apply(op, *args)
        # Long constant formulas are rare, and checking each prefix of one would take quadratic time.
        if not result.names and len(ordered([result])) < 200 and not math.isfinite(evaluate([result], {})[0]):
            raise self.error("a part has no finite value", "Check its numbers.")
        return result

    def atom(self) -> "Expr | Condition":
        kind = self.tokens[self.position].lastgroup if self.next else None
        if self.next == "(":
            self.take()
            item = self.either()
            if self.next != ")":
                raise self.unexpected()
            self.take()
            return item
        if kind is None or self.next in ("and", "or"):
            raise self.unexpected()
        return self.literal(self.take()) if kind == "number" else self.named(self.take())

    def literal(self, token: str) -> Expr:
        exponent = token.lower().partition("e")[2] or "0"
        if len(token) > 400 or abs(int(exponent)) > 300 or not math.isfinite(float(token)):
            raise self.error(f"the number {token[:20]} is out of range", "Keep it between 1e-300 and 1e300.")
        return number(Fraction(token.replace("_", "")))

    def kinked(self, name: str) -> Expr:
        args: list[Expr] = []
        while not args or self.next == ",":
            self.take()
            args.append(self.arithmetic(self.either()))
        if self.next != ")":
            raise self.unexpected()
        self.take()
        if name == "abs":
            if args[1:]:
                raise self.error("abs takes one value", "Write abs(x).")
            return apply("max", args[0], -args[0])
        if not args[1:]:
            raise self.error(f"{name} needs two values or more", f"Write {name}(a, b).")
        return reduce(lambda a, b: apply(name, a, b), args)

    def named(self, name: str) -> Expr:
        if name in KINKED and self.next == "(":
            return self.kinked(name)
        if name in FUNCTIONS or (name in self.functions and (self.next == "(" or name not in self.names)):
            if self.next != "(":
                raise self.error(f"{name} needs brackets", f"Write {name}(...).")
            if name in self.functions:
                return self.functions[name](self.arithmetic(self.atom()))
            return self.build(name, self.atom())
        if name in self.names:
            return self.names[name]
        if name == "pi":
            return PI
        if name in KINKED:
            raise self.error(f"{name} needs brackets", f"Write {name}(...).")
        if self.next == "(":
            raise self.error(f'no function "{name}"', _ALLOWED)
        raise self.error(f'unknown name "{name}"', suggestion(name, self.names))
