"""One call of a function, while it is being translated. Every call is translated in place, for its arguments.

Translation can end in two ways short of the next instruction:

    give up    at run time, compiled code returns and lets Python take over. It does so wherever Python would
               raise an exception, and wherever it cannot be sure of Python's answer.
    refuse     the program uses something that does not compile.

Both raise Unreachable, which unwinds to the nearest branch.
"""

import ast
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import singledispatch
from types import FunctionType
from typing import NamedTuple, NoReturn

from lemnet.compiler.ir import Block, Value, Writer
from lemnet.compiler.kinds import (
    MOST_TYPES,
    MOST_WORDS,
    Foreign,
    Kind,
    ListOf,
    Place,
    Record,
    Temporary,
    is_ours,
    members,
    width,
)
from lemnet.compiler.source import Names
from lemnet.compiler.survey import Survey

_CONSTRUCTS = {
    **dict.fromkeys((ast.Dict, ast.DictComp), "a dict"),
    **dict.fromkeys((ast.Set, ast.SetComp), "a set"),
    **dict.fromkeys((ast.Import, ast.ImportFrom), "an import within a function"),
    ast.JoinedStr: "an f-string",
    ast.ClassDef: "a class within a function",
}
TURNS = "%turns"
"""How many more turns of loops a decision may take. Python can be interrupted, and compiled code cannot."""
_LIBRARY = "lemnet.compiler.library."
_UNUSUAL = "a case that it leaves to Python"


class Unreachable(Exception):
    """Nothing follows on this path."""


class Refusal(Exception):
    """The message names a construct that does not compile, and its place."""

    source_changed = False


class Reason(NamedTuple):
    """For giving up."""

    what: str
    where: str


@dataclass
class Scope:
    """What is known of one call, from one pass over the program to the next."""

    variables: dict[str, Place] = field(default_factory=dict)
    made: dict[Hashable, ListOf | Record] = field(default_factory=dict)
    calls: dict[Hashable, "Scope"] = field(default_factory=dict)


@dataclass
class Pass:
    """One pass over the program."""

    survey: Survey
    ir: Writer = field(default_factory=Writer)
    reasons: dict[Reason, int] = field(default_factory=dict)
    """With what the function then returns, from 1."""
    exits: dict[int, Block] = field(default_factory=dict)
    refusals: list[Refusal] = field(default_factory=list)
    """They count only in the last pass, when all kinds are known."""


@dataclass(eq=False)
class Frame:
    work: Pass
    scope: Scope
    function: FunctionType
    """Whose source this is. A lambda or a comprehension has that of the frame that it is `within`."""
    names: Names
    node: ast.AST
    """The one being translated."""
    caller: "Frame | None" = None
    within: "Frame | None" = None
    guarded: bool = False
    """It runs for a user's code. Its numbers are exactly Python's, and its writes can be undone."""
    values: dict[str, Value] = field(default_factory=dict)
    """Of names that are bound once, and so need no variable."""
    returns: Callable[[Value], object] | None = None
    yields: Callable[[Value], object] | None = None
    loops: list[tuple[Callable[[], object], Callable[[], object]]] = field(default_factory=list)
    """What `break` and `continue` do."""

    def __post_init__(self) -> None:
        self.ir, self.survey = self.work.ir, self.work.survey
        self.prefix = self.ir.name()
        self.module: str = self.function.__globals__.get("__name__") or ""
        self.users = not is_ours(self.module)
        self.in_library = self.module.startswith(_LIBRARY)

    def evaluate(self, node: ast.expr) -> Value:
        outer, self.node = self.node, node
        try:
            return value_of(node, self)
        finally:
            self.node = outer

    def execute(self, statements: list[ast.stmt]) -> None:
        outer = self.node
        try:
            for self.node in statements:
                effect_of(self.node, self)
        finally:
            self.node = outer

    def widen(self, place: Place, kind: Kind) -> None:
        if kind != place.kind:
            self.usable(kind)
            if temporary := next((each for each in members(kind) if isinstance(each, Temporary)), None):
                self.refuse(f"{temporary.name} that is kept for later")
            self.survey.widen(place, kind)

    def usable(self, kind: Kind, name: str = "") -> None:
        for member in members(kind):
            if isinstance(member, Foreign):
                self.refuse(f"{member.name}{f' in `{name}`' * bool(name)}")
        if len(kind) > MOST_TYPES or width(kind) > MOST_WORDS:
            self.refuse(f"too many different types{f' in `{name}`' * bool(name)}")

    def check(self, bit: str, what: str = _UNUSUAL) -> None:
        """Give up unless the bit is set."""
        self.ir.branch(bit, onward := self.ir.block(), self._exit(what), likely=True)
        self.ir.current = onward

    def give_up(self, what: str = _UNUSUAL) -> NoReturn:
        self.ir.jump(self._exit(what))
        raise Unreachable

    def refuse(self, construct: str, source_changed: bool = False) -> NoReturn:
        frame, called = self._blamed()
        through = f", within {called.function.__qualname__}" if called else ""
        self.work.refusals.append(refusal := Refusal(f"{construct}{through} ({frame._line()})"))
        refusal.source_changed = source_changed
        self.give_up()

    def _exit(self, what: str) -> Block:
        reason = Reason(what, self._blamed()[0]._line() if self.guarded else "")
        status = self.work.reasons.setdefault(reason, len(self.work.reasons) + 1)
        if status not in self.work.exits:
            self.work.exits[status] = self.ir.block()
            self.work.exits[status].lines.append(f"ret i64 {status}")
        return self.work.exits[status]

    def _line(self) -> str:
        return f"{self.function.__code__.co_filename}, line {getattr(self.node, 'lineno', 0)}"

    def _blamed(self) -> tuple["Frame", "Frame | None"]:
        """The last call within the user's own package, and the other package's function that it called."""
        calls: list[Frame] = []
        frame: Frame | None = self
        while frame is not None:
            calls[:0] = [] if frame.in_library else [frame]
            frame = frame.caller
        package = next((call for call in calls if call.users), calls[-1]).module.partition(".")[0]
        last = max(place for place, call in enumerate(calls) if call.module.partition(".")[0] == package)
        return calls[last], calls[last + 1] if calls[last + 1 :] else None


def _unknown(node: ast.AST, frame: Frame) -> NoReturn:
    frame.refuse(_CONSTRUCTS.get(type(node), f"`{type(node).__name__.lower()}`"))


# `expressions` and `statements` register what they can translate.


@singledispatch
def value_of(node: ast.AST, frame: Frame) -> Value:
    _unknown(node, frame)


@singledispatch
def effect_of(node: ast.AST, frame: Frame) -> None:
    _unknown(node, frame)
