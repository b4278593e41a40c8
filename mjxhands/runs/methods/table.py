"""The values of the key `method`, and the class that carries out each."""

import functools
import pkgutil
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from mjxhands.runs.methods.interface import Method

MethodName = Literal["ppo", "curriculum", "synchronise", "distil", "search", "fit", "plan"]

# They are imported on first use: a launch file needs this table, and a method needs launch files.
METHODS: dict[MethodName, str] = {
    "ppo": "mjxhands.runs.methods.ppo:PpoMethod",
    "curriculum": "mjxhands.runs.methods.curriculum:CurriculumMethod",
    "synchronise": "mjxhands.runs.methods.synchronise:SynchroniseMethod",
    "distil": "mjxhands.runs.methods.distil:DistilMethod",
    "search": "mjxhands.runs.methods.search:SearchMethod",
    "fit": "mjxhands.runs.methods.fit:FitMethod",
    "plan": "mjxhands.runs.methods.plan:PlanMethod",
}


@functools.cache
def find_method(name: MethodName) -> "Method":
    return pkgutil.resolve_name(METHODS[name])()
