"""What a compiled GPU program holds, counted from its HLO text."""

import collections
import math
import re
from typing import NamedTuple

_COMPUTATION = re.compile(r"(ENTRY )?%(\S+) .*\{$")
_INSTRUCTION = re.compile(r"\s+(?:ROOT )?%(\S+) = (\(.*?\)|\S+) ([\w-]+)\((.*)")
_ARRAY = re.compile(r"\b(pred|[a-z]+\d+)\[([\d,]*)\]")
_NO_KERNEL = {"parameter", "get-tuple-element", "tuple", "bitcast", "constant", "after-all"}
_NO_KERNEL |= {"opt-barrier", "copy-done", "async-done", "all-reduce-done", "all-gather-done"}
_IN_PLACE = re.compile(r"dynamic.update.slice|scatter")  # these write a part of their result
WARP_CALL = re.compile(r"jax_callable_variadic_tuple|_foreign_call")


class Instruction(NamedTuple):
    name: str
    result: str  # its shapes
    operation: str
    details: str


def array_bytes(shapes: str) -> int:
    total = 0
    for kind, dimensions in _ARRAY.findall(shapes):
        bits = 8 if kind == "pred" else int(re.sub(r"\D", "", kind))
        total += bits // 8 * math.prod(int(size) for size in dimensions.split(",") if size)
    return total


class Hlo:
    def __init__(self, text: str) -> None:
        self.computations: dict[str, list[Instruction]] = {}
        self.entry = name = ""
        for line in text.splitlines():
            if start := _COMPUTATION.match(line):
                name = start[2]
                self.computations[name] = []
                self.entry = name if start[1] else self.entry
            elif name and (found := _INSTRUCTION.match(line)):
                self.computations[name].append(Instruction(*found.groups()))

    def counts(self, computation: str) -> collections.Counter[str]:
        """Of one run through it. A loop whose length depends on the data counts as one turn."""
        total: collections.Counter[str] = collections.Counter()
        for each in self.computations[computation]:
            if inner := _inner(each):
                turns = _turns(each)
                total["data_dependent_loops"] += turns is None
                for name, count in self.counts(inner).items():
                    total[name] += count * (turns or 1)
            elif each.operation == "custom-call" and WARP_CALL.search(_target(each)):
                total["warp_calls"] += 1
            elif each.operation not in _NO_KERNEL:
                total["kernels"] += 1
                total["host_callbacks"] += bool(re.search("callback|row_function", _target(each)))
                total["bytes"] += 0 if _IN_PLACE.search(each.name) else array_bytes(each.result)
                if each.operation.startswith(("all-", "collective-")):
                    total["bytes_between_cards"] += array_bytes(each.result)
        return total

    def rollout_step(self) -> str:
        """The body of the outermost loop that reaches the physics."""
        for each in self.computations[self.entry]:
            if (inner := _inner(each)) and self.counts(inner)["warp_calls"]:
                return inner
        raise ValueError("no loop of this program calls Warp")


def _inner(instruction: Instruction) -> str | None:
    """The computation that a loop or call runs; of a conditional, its last branch."""
    if instruction.operation not in ("while", "call", "conditional"):
        return None
    pattern = r"(?:body=|to_apply=|branch_computations=\{[^}]*)%([\w.\-]+)"
    found = re.search(pattern, instruction.details)
    assert found, instruction
    return found[1]


def _turns(instruction: Instruction) -> int | None:
    if instruction.operation != "while":
        return 1
    known = re.search(r'known_trip_count":\{"n":"(\d+)', instruction.details)
    return int(known[1]) if known else None


def _target(instruction: Instruction) -> str:
    found = re.search(r'custom_call_target="(.*?)"', instruction.details)
    return found[1] if found else ""
