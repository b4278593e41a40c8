"""What a release offers: its modules' names, its functions' arguments, its flags and its keys.

`python tests/released/surface.py FILE.json`, in a checkout of a release, records that release's.
"""

import ast
import inspect
import json
import sys
from pathlib import Path

import mjxhands
from mjxhands.cli.arguments import _parsers


def defined_names(path):
    for node in ast.parse(path.read_text("utf-8")).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            for part in ast.walk(node):
                if isinstance(part, ast.Name) and isinstance(part.ctx, ast.Store):
                    yield from [part.id] if part.col_offset < node.value.col_offset else []


def modules():
    found = {}
    for path in sorted([*Path("mjxhands").rglob("*.py"), *Path("tasks").rglob("*.py")]):
        name = ".".join(path.with_suffix("").parts).removesuffix(".__init__")
        if not name.endswith("__main__"):
            public = sorted({n for n in defined_names(path) if not n.startswith("_")})
            found[name.replace("tasks", "mjxhands.tasks", 1)] = " ".join(public)
    return found


def arguments():
    """Of each public function, in their order, with a star before those that need a keyword."""
    functions = (getattr(mjxhands, name) for name in mjxhands.__all__)
    return {
        function.__name__: [
            "*" * (each.kind == each.KEYWORD_ONLY) + each.name
            for each in inspect.signature(function).parameters.values()
        ]
        for function in filter(inspect.isfunction, functions)
    }


def flags():
    return {name: sorted(sub._option_string_actions) for name, sub in _parsers()[1].items()}


def keys(launch):
    return list(mjxhands.describe(launch))


if __name__ == "__main__":
    launches = list(mjxhands.catalog()["launch_files"])
    each = {name: keys(name) for name in launches if not name.startswith("sweeps/")}
    shared = sorted(set.intersection(*map(set, each.values())))
    surface = {
        "modules": modules(),
        "arguments": {name: " ".join(x) for name, x in arguments().items()},
        "flags": {name: " ".join(x) for name, x in flags().items()},
        "sweeps": [name for name in launches if name not in each],
        "shared_keys": " ".join(shared),
        "keys": {name: " ".join(k for k in own if k not in shared) for name, own in each.items()},
    }
    Path(sys.argv[1]).write_text(json.dumps(surface, indent=1) + "\n")
