"""From some functions, and the object that they work on, to the text of LLVM's IR.

A pass translates all of the program with the kinds known so far, and widens them as it goes. Passes are
repeated until one changes nothing, and only that one's text is kept.
"""

import ast
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from types import FunctionType

from lemnet.compiler import statements  # noqa: F401
from lemnet.compiler.calls import use
from lemnet.compiler.frame import Frame, Pass, Reason, Refusal, Scope, Unreachable
from lemnet.compiler.ir import ROOT, Value
from lemnet.compiler.kinds import ListOf, Place, Record, members, width
from lemnet.compiler.layout import Layouts, lay_out
from lemnet.compiler.library import iteration, maths, primitives, ranges  # noqa: F401
from lemnet.compiler.source import Names
from lemnet.compiler.survey import Outside, Survey, Typed

_MOST_PASSES = 100


@dataclass(frozen=True)
class Translation:
    text: str
    layouts: Layouts
    reasons: list[Reason]
    """By what a function returns, from 1."""


class Translator:
    """It can be used again for objects that do not fit its last translation. Kinds then only widen."""

    def __init__(self, functions: Sequence[FunctionType]) -> None:
        self.survey = Survey()
        self._functions, self._scope = functions, Scope()
        self._node = ast.Pass()

    def translate(self, root: object, typed: Typed) -> Translation:
        """Each function takes the root and any number of ints."""
        survey, roots = self.survey, [self.survey.record(cls) for cls in (type(root), Outside)]
        try:
            survey.look_at(root, typed)
            for _ in range(_MOST_PASSES):
                kept, changes = self._arrange(roots), survey.changes
                work = Pass(survey)
                for function in self._functions:
                    self._translate(work, function, roots[0])
                if survey.changes == changes:
                    if work.refusals:
                        raise work.refusals[0]
                    return Translation(work.ir.text(), lay_out(kept, roots), list(work.reasons))
        except RecursionError:
            raise Refusal("code or data that is nested too deeply") from None
        finally:
            survey.let_go()
        raise Refusal("types that never settle")

    def _arrange(self, roots: list[Record]) -> list[ListOf | Record]:
        """Give the fields their offsets. Returns all that can be reached from the roots."""
        for record in self.survey.used:
            record.size = 0
            for place in record.fields.values():
                place.offset, record.size = record.size, record.size + width(place.kind)
        kept: list[ListOf | Record] = list(roots)
        for owner in kept:
            owner.kept = True
            places: list[Place] = [owner.item] if isinstance(owner, ListOf) else list(owner.fields.values())
            for member in (member for place in places for member in members(place.kind)):
                if isinstance(member, ListOf | Record) and member not in kept:
                    kept.append(member)
        return kept

    def _translate(self, work: Pass, function: FunctionType, root: Record) -> None:
        ir = work.ir
        arguments = ir.begin(function.__name__, function.__code__.co_argcount - 1)
        work.exits.clear()
        frame = Frame(work, self._scope, function, Names(frozenset(), Counter(), False), self._node)
        primitives.begin_decision(frame)
        with suppress(Unreachable):
            use(frame, function, Value((root,), (ir.load("%context", ROOT, ROOT),)), *arguments)
            ir.do("ret i64 0")
        ir.end()
