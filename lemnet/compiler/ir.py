"""Writes the text of LLVM's intermediate representation (IR), from which LLVM makes machine code.

Every word is an `i64` there, floats and addresses too. LLVM removes the casts.
"""

import struct
from collections.abc import Hashable
from dataclasses import dataclass, field
from types import NoneType
from typing import Any, NamedTuple

from lemnet.compiler.kinds import NUMBERS, Fixed, Group, Kind, ListOf, Record, Type, width

Word = int | str
"""A constant, or the name of a register."""

# The *context* is a few words that every compiled function is given. Memory is handed out from two *arenas*,
# each of which says where its next free byte is, where its block ends, and where that block began.
NEXT, END, START = range(3)
HEAP, SCRATCH, UNDO = 0, 3, 6
ROOT, OUTSIDE, REFILL, PYTHON, ANSWER, IMAGES, CONTEXT_WORDS = range(9, 16)

ORIGINAL, COPY, SIZE, IMAGE_WORDS = range(4)
"""An *image* is a copy of some new objects' memory, from which compiled code can make them new again."""

DATA, LENGTH, ROOM, HEADER = range(4)
"""The words at a list's address: where its items begin, how many there are, and how many would fit."""


class Value(NamedTuple):
    kind: Kind
    words: tuple[Word, ...] = ()

    @property
    def type(self) -> Type:
        """Of a value that has just one."""
        (only,) = self.kind
        return only

    @property
    def known(self) -> bool:
        """Whether it is a number that is known while compiling."""
        return len(self.kind) == 1 and self.kind[0] in NUMBERS and isinstance(self.words[0], int)

    @property
    def constant(self) -> Any:
        if isinstance(only := self.type, Fixed):
            return only.value
        word = int(self.words[0])
        return float_of(word) if only is float else bool(word) if only is bool else word

    @property
    def parts(self) -> list["Value"]:
        assert isinstance(self.type, Group)
        parts, at = [], 0
        for kind in self.type.parts:
            parts.append(Value(kind, self.words[at : (at := at + width(kind))]))
        return parts

    @property
    def record(self) -> Record:
        assert isinstance(self.type, Record)
        return self.type

    @property
    def listed(self) -> ListOf:
        assert isinstance(self.type, ListOf)
        return self.type


NONE = Value((NoneType,))


def number(value: float) -> Value:
    return Value((type(value),), (bits_of(value) if isinstance(value, float) else int(value),))


def integer(word: Word) -> Value:
    return Value((int,), (word,))


def group(parts: list[Value], cls: type = tuple) -> Value:
    words = tuple(word for part in parts for word in part.words)
    return Value((Group(cls, tuple(part.kind for part in parts)),), words)


def bits_of(value: float) -> int:
    return int.from_bytes(struct.pack("<d", value), "little", signed=True)


def float_of(word: int) -> float:
    return float(struct.unpack("<d", word.to_bytes(8, "little", signed=True))[0])


@dataclass(eq=False)
class Block:
    label: str
    lines: list[str] = field(default_factory=list)


class Writer:
    """One module of functions. Each takes the context and some ints, and returns an int."""

    def __init__(self) -> None:
        self.size = 0
        self._text: list[str] = []
        self._declarations: dict[str, None] = {}
        self._regions: dict[Hashable, int] = {}
        self._blocks: list[Block] = []
        self._variables: dict[str, None] = {}
        self.current = self.block()

    def begin(self, name: str, arguments: int) -> list[Value]:
        self._blocks, self._variables = [], {}
        self.current = self.block()
        names = [f"%argument{place}" for place in range(arguments)]
        self._text.append(
            f"define i64 @{name}(i64 %context{''.join(f', i64 {n}' for n in names)}) nounwind {{"
        )
        return [integer(name) for name in names]

    def end(self) -> None:
        self._blocks[0].lines[:0] = [f"{name} = alloca i64" for name in self._variables]
        for block in self._blocks:
            self._text += f"{block.label}:", *block.lines
        self._text.append("}")

    def text(self) -> str:
        tags = ['!0 = !{!"branch_weights", i32 100000, i32 1}', '!1 = !{!"memory"}']
        for tag in self._regions.values():
            tags += f'!{tag + 1} = !{{!"{tag}", !1}}', f"!{tag} = !{{!{tag + 1}, !{tag + 1}, i64 0}}"
        return "\n".join((*self._declarations, *self._text, *tags))

    def name(self) -> str:
        self.size += 1
        return f"%r{self.size}"

    def do(self, instruction: str) -> None:
        self.current.lines.append(instruction)

    def get(self, instruction: str) -> str:
        name = self.name()
        self.current.lines.append(f"{name} = {instruction}")
        return name

    def call(self, result: str, name: str, *arguments: str, attributes: str = "") -> str:
        """Of a function of LLVM's or of C's. Each argument is a type and a value."""
        types = ", ".join(argument.split()[0] for argument in arguments)
        self._declarations[f"declare {result} @{name}({types}) {attributes}"] = None
        return f"call {result} @{name}({', '.join(arguments)})"

    def block(self) -> Block:
        self._blocks.append(block := Block(self.name()[1:]))
        return block

    def jump(self, block: Block) -> None:
        self.do(f"br label %{block.label}")

    def branch(self, bit: str, yes: Block, no: Block, likely: bool = False) -> None:
        self.do(f"br i1 {bit}, label %{yes.label}, label %{no.label}{', !prof !0' * likely}")

    def variable(self, name: str) -> str:
        self._variables[name] = None
        return name

    def flag(self, bit: str) -> Value:
        return Value((bool,), (self.get(f"zext i1 {bit} to i64"),))

    def pointer(self, address: Word, offset: Word = 0) -> str:
        start = self.get(f"inttoptr i64 {address} to ptr")
        return self.get(f"getelementptr i64, ptr {start}, i64 {offset}") if offset else start

    def within(self, region: Hashable) -> str:
        """Tells LLVM which memory an instruction touches. Different regions never overlap."""
        return f", !tbaa !{self._regions.setdefault(region, 2 + 2 * len(self._regions))}"

    def load(self, address: Word, offset: Word, region: Hashable) -> str:
        return self.get(f"load i64, ptr {self.pointer(address, offset)}{self.within(region)}")

    def store(self, word: Word, address: Word, offset: Word, region: Hashable) -> None:
        self.do(f"store i64 {word}, ptr {self.pointer(address, offset)}{self.within(region)}")
