"""`--find KEY` and `--between A,B`, which are read as `size` reads them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from lemcore.errors import InputError
from lemnet.scenario.keys import overrides
from lemnet.scenario.keys.nodes import NodeKeys
from lemnet.studies.fitting.axes import Axis
from lemnet.studies.fitting.search import Amounts
from lemnet.studies.sizing import ranges
from lemnet.studies.sizing.keys import SizedKey, quoted, sized_keys
from lemnet.studies.sizing.variants import Value, Values, Variants, written_amount

MOST_KEYS = 6

_OF_THE_RUN = ("slots", "duration", "slot_seconds", "record_every")
_GUESSES: Values = {"leakage": "5%/day", "initial": "50%", "restart": "10%"}
"""Where to start with a key that the file leaves out, and in which unit."""
_GUESSES_IN_JOULES: Values = {
    **dict.fromkeys(("idle_power", "listen_power"), "30 uW"),
    **dict.fromkeys(("boot_energy", "receive_energy", "send_energy", "sense_energy", "wake_energy"), "1 mJ"),
}


@dataclass(frozen=True)
class FittedKeys:
    keys: list[SizedKey]

    @classmethod
    def of(
        cls, find: str | Sequence[str], between: ranges.Betweens, variants: Variants, node: str
    ) -> "FittedKeys":
        """A key of a node's table, such as `battery.leakage`, is that of `node`."""
        finds = [find] if isinstance(find, str) else list(find)
        if not 1 <= len(finds) <= MOST_KEYS:
            raise InputError(f"--find: given {len(finds)} times; name from 1 to {MOST_KEYS} keys")
        if own := [text for text in finds if text in _OF_THE_RUN]:
            raise InputError(
                f"--find {own[0]}: a key of the run, which no log can tell; fit a key of the node"
            )
        betweens = ranges.assign(between, finds)
        whole = [
            node_key(node, text) if text.split(".")[0] in NodeKeys.model_fields else text for text in finds
        ]
        stated = variants.scenario({})
        guesses = (_GUESSES | (_GUESSES_IN_JOULES if stated.joules else {})) if stated.timed else {}
        keys = sized_keys(whole, betweens, variants, guesses)
        if fixed := [key for key in keys if len(key.values) < 2]:
            raise InputError(f"--find {fixed[0].text}: only {fixed[0].value(0)} is valid; widen --between")
        return cls(keys)

    @property
    def axes(self) -> list[Axis]:
        return [Axis(key.values[0], key.values[-1], key.first, key.whole) for key in self.keys]

    @property
    def stated(self) -> dict[str, Any]:
        return {name: key.given for key in self.keys for name in key.names}

    def value(self, key: int, amount: float) -> Value:
        return written_amount(amount, self.keys[key].unit)

    def values(self, amounts: Amounts) -> Values:
        return {name: self.value(n, amounts[n]) for n, key in enumerate(self.keys) for name in key.names}

    def sets(self, leaf: str, node: str) -> bool:
        """Whether one of them is this key of the node's battery, or its default."""
        paths = (overrides.parts(name) for key in self.keys for name in key.names)
        return any(path[-1] == leaf and path[1].strip("\"'") in ("node", node) for path in paths if path[1:])


def node_key(node: str, key: str) -> str:
    return f"nodes.{quoted(node)}.{key}"
