"""Compile one launch file's programs for the H100, and print a line of JSON for each."""

import argparse
import hashlib
import json
import os
import time
from pathlib import Path
from typing import Any

import jax

from benchmarks.gpu import costs, described, warp_kernels
from benchmarks.gpu.programs import Program, programs_of
from mjxhands.config import parse_overrides
from mjxhands.files import write_text
from mjxhands.runs.launch import find_launch, read_launch

_MEGABYTE = 1e6


def compiled_figures(lowered: Any, is_iteration: bool) -> dict[str, float]:
    started, compiled = time.process_time(), lowered.compile()
    seconds, memory = time.process_time() - started, compiled.memory_analysis()
    hlo = costs.Hlo(compiled.as_text())
    whole = hlo.counts(hlo.entry)
    if whole["host_callbacks"]:
        raise RuntimeError("the program calls back to the host")
    held = memory.temp_size_in_bytes + memory.argument_size_in_bytes + memory.output_size_in_bytes
    held += memory.generated_code_size_in_bytes - memory.alias_size_in_bytes
    figures = {"xla_seconds": seconds, "kernels": whole["kernels"], "xla_mb": held / _MEGABYTE}
    if is_iteration:
        step = hlo.counts(hlo.rollout_step())
        figures |= {"step_kernels": step["kernels"], "step_mb": step["bytes"] / _MEGABYTE}
        figures["step_loops"] = step["data_dependent_loops"]
        figures["between_cards_mb"] = whole["bytes_between_cards"] / _MEGABYTE
    return figures


def compile_program(
    program: Program, card: jax.Device, architectures: list[int], known: Path | None
) -> dict[str, Any]:
    """Launch files share some programs, so the folder `known` keeps each one's figures."""
    shardings = program.shardings or jax.sharding.make_single_device_sharding(card)
    donated = (0,) if program.worlds else ()
    traced = jax.jit(program.function, donate_argnums=donated).trace(
        *described.placed(program.arguments, shardings)
    )
    lowered = traced.lower()
    recipe = f"{jax.__version__} {os.environ['XLA_FLAGS']} {lowered.as_text()}"
    file = known and known / f"{hashlib.sha256(recipe.encode()).hexdigest()}.json"
    if file and file.exists():
        figures = json.loads(file.read_bytes())
    else:
        figures = compiled_figures(lowered, bool(program.worlds))
        if file:
            write_text(file, json.dumps(figures))
    started = time.process_time()
    for arch in architectures:
        calls = warp_kernels.rehearse(traced.jaxpr.jaxpr, arch)
        modules = set().union(*(call.modules for call in calls))
        warp_kernels.compile_modules(modules, arch)
        figures["warp_modules"] = len(modules)
        figures["warp_launches"] = max((call.launches for call in calls), default=0)
        figures["warp_mb"] = max((call.scratch_bytes for call in calls), default=0) / _MEGABYTE
    figures["warp_seconds"] = time.process_time() - started
    if program.worlds:
        figures["worlds"] = program.worlds
        figures["estimate_mb"] = program.worlds * program.world_bytes / _MEGABYTE
    return figures


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.gpu.compile", description=__doc__)
    parser.add_argument("launch")
    parser.add_argument("overrides", nargs="*", metavar="key=value")
    parser.add_argument("--evaluation", action="store_true", help="the task's evaluation too")
    parser.add_argument("--arch", type=int, nargs="*", default=list(warp_kernels.MULTIPROCESSORS))
    parser.add_argument("--known", type=Path, help="a folder for the figures of past programs")
    options = parser.parse_args()
    described.prepare_compiler()
    keys = {"backend": "warp", "train.preset": "gpu"} | parse_overrides(options.overrides)
    settings = read_launch(find_launch(options.launch), keys)
    with described.h100s(settings.train.devices) as cards:
        for program in programs_of(settings, cards, options.evaluation):
            figures = compile_program(program, cards[0], options.arch, options.known)
            print(
                json.dumps({"program": program.name, "jax": jax.__version__} | figures), flush=True
            )


if __name__ == "__main__":
    main()
