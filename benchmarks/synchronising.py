"""Ways to join a guitarist's hands when the fretting hand lags (Xu and Wang 2024, section 6.1).

    python -m benchmarks.synchronising FOLDER SONG...

Every method that learns gets the same samples and settings, with two seeds. FOLDER keeps each
result, so the command goes on where it stopped; at the end it has the table and the plot.
"""

import argparse
import functools
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np

from mjxhands.learn.agent import Policy, Weights
from mjxhands.learn.encoders import CUE_GAIN
from mjxhands.learn.ppo import Ppo
from mjxhands.learn.synchronizer import adopted
from mjxhands.render.curves import new_figure
from mjxhands.runs.evaluation import Evaluator
from mjxhands.runs.launch import Launch, find_launch, read_launch
from mjxhands.runs.storage.checkpoints import fill, named_arrays
from mjxhands.runs.storage.source import open_source, starting_weights
from mjxhands.tasks.guitar.clocks import WAIT_UNIT

LAG = 0.08  # s
SEEDS = (0, 1)
SAMPLES = 3 * 2**17
_POINTS = 3  # evaluations during a run, beside the one at its start
_EPISODES = 4
_TEST_SEED = 2024
_TUNING_SEED = 7
_DELAYS = (0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.08)  # s
_PAIR = {"init": None, "pair": ["guitar/left", "guitar/right"]}
_ALONE = {"method": "ppo", "init": None}

Point = dict[str, float]  # samples, f1 and timing_ms
Curves = list[list[Point]]  # one for each seed


class Comparison:
    """The methods on one song. All take their settings from `guitar/duet`."""

    def __init__(self, song: Path) -> None:
        self.keys = {"task.song": song, "task.lag": LAG}
        frozen = open_source(find_launch("guitar/duet"), self.keys | _PAIR)
        assert frozen.policy is not None
        self.frozen, self.evaluator = frozen.policy, Evaluator(frozen.task)

    def frozen_pair(self) -> Curves:
        return [[self._point(self.frozen, 0)]]

    def fixed_delay(self) -> Curves:
        """The delay with the best F1 in other performances than those that count."""

        def delayed(seconds: float) -> Policy:
            arrays = named_arrays({"weights": self.frozen.weights})
            name = "weights.params.actor.params.direct_cues.Dense_0.bias"
            arrays[name] = np.array([seconds / WAIT_UNIT / CUE_GAIN])
            return self._with_arrays(arrays)

        def tuning_f1(seconds: float) -> float:
            return self._metrics(self.evaluator, delayed(seconds), _TUNING_SEED)["f1"]

        best = max(_DELAYS, key=tuning_f1)
        return [[self._point(delayed(best), 0) | {"delay": best}]]

    def each_hand_alone(self) -> Curves:
        """Each has all the samples. The picking hand is judged by the lag that it cannot see."""
        hands = [
            self._trainer(_ALONE | {"task.hands": side, "init": f"guitar/{side}"})
            for side in ("left", "right")
        ]
        return [
            [
                self._point(self._joined(left.weights, right.weights), samples)
                for (samples, left), (_, right) in zip(*(run(seed) for run in hands), strict=True)
            ]
            for seed in SEEDS
        ]

    def synchronizer(self) -> Curves:
        return self._curves(self._synchronising, self.evaluator, _PAIR)

    def pretrained_synchronizer(self) -> Curves:
        return self._curves(self._synchronising, self.evaluator, {})

    def joint_from_scratch(self) -> Curves:
        keys = _ALONE | {"task.prior": "none", "ppo.initial_noise": 0.2}
        return self._curves(self._trainer(keys), Evaluator(self._launch(keys).make_task()), keys)

    def joint_with_the_plan(self) -> Curves:
        keys = _ALONE | {"ppo.initial_noise": 0.06}
        return self._curves(self._trainer(keys), self.evaluator, keys)

    @functools.cached_property
    def _synchronising(self) -> Callable[..., Iterator[tuple[int, Policy]]]:
        return self._trainer({})

    def _launch(self, keys: dict[str, Any]) -> Launch:
        return read_launch(find_launch("guitar/duet"), self.keys | keys)

    def _trainer(self, keys: dict[str, Any]) -> Callable[..., Iterator[tuple[int, Policy]]]:
        """What trains a seed, and gives the samples and the policy at each point."""
        launch = self._launch(keys)
        task = launch.make_task()
        ppo = Ppo(task, launch.ppo, int(launch.train.envs), launch.make_parts(task))
        init = jax.jit(ppo.init)

        def run(seed: int, start: dict[str, Any] = keys) -> Iterator[tuple[int, Policy]]:
            learner = init(jax.random.PRNGKey(seed))
            learner = learner.replace(
                weights=starting_weights(self._launch(start), learner.weights)
            )
            for point in range(_POINTS + 1):
                for _ in range(bool(point) * SAMPLES // _POINTS // ppo.steps_per_iteration):
                    learner, _ = ppo.iterate(learner)
                weights = jax.device_put(jax.device_get(learner.weights))
                yield point * SAMPLES // _POINTS, Policy(ppo.parts.actor, weights)

        return run

    def _curves(
        self,
        run: Callable[..., Iterator[tuple[int, Policy]]],
        evaluator: Evaluator,
        start: dict[str, Any],
    ) -> Curves:
        return [[self._point(p, n, evaluator) for n, p in run(seed, start)] for seed in SEEDS]

    def _joined(self, *hands: Weights) -> Policy:
        """Two policies under a synchronizer that does nothing."""
        arrays = named_arrays({"weights": self.frozen.weights})
        own = [named_arrays({"weights": weights}) for weights in hands]
        for theirs, names in zip(own, adopted(arrays, own), strict=True):
            arrays |= {name: theirs[source] for name, source in names.items()}
        return self._with_arrays(arrays)

    def _with_arrays(self, arrays: dict[str, np.ndarray]) -> Policy:
        weights = fill({"weights": self.frozen.weights}, arrays, "the pair")["weights"]
        return self.frozen.replace(weights=jax.device_put(weights))

    def _point(self, policy: Policy, samples: int, evaluator: Evaluator | None = None) -> Point:
        metrics = self._metrics(evaluator or self.evaluator, policy, _TEST_SEED)
        return {"samples": samples, "f1": metrics["f1"], "timing_ms": metrics["timing_ms"]}

    def _metrics(self, evaluator: Evaluator, policy: Policy, seed: int) -> dict[str, float]:
        return evaluator.measure_to_draw(policy, _EPISODES, seed)[0]


METHODS = (
    Comparison.frozen_pair,
    Comparison.fixed_delay,
    Comparison.synchronizer,
    Comparison.pretrained_synchronizer,
    Comparison.each_hand_alone,
    Comparison.joint_from_scratch,
    Comparison.joint_with_the_plan,
)


def compare(song: Path, folder: Path) -> dict[str, Curves]:
    """By the name of each method."""
    comparison, results = functools.cache(lambda: Comparison(song)), {}
    for method in METHODS:
        path = folder / f"{song.stem}.{method.__name__}.json"
        if not path.exists():
            path.write_text(json.dumps(method(comparison())))
        curves = results[method.__name__.replace("_", " ")] = json.loads(path.read_text())
        ends = [{name: round(x, 3) for name, x in curve[-1].items()} for curve in curves]
        print(song.stem, method.__name__, *ends, flush=True)
    return results


def plot(results: dict[str, dict[str, Curves]], path: Path) -> None:
    """F1 against samples: a panel for each song, and a line for each seed."""
    with new_figure(path, (4.2 * len(results), 4.4)) as figure:
        panels = figure.subplots(1, len(results), sharey=True, squeeze=False)[0]
        for axes, (song, methods) in zip(panels, results.items(), strict=True):
            for n, (method, curves) in enumerate(methods.items()):
                for seed, curve in enumerate(curves):
                    points = curve if len(curve) > 1 else [*curve, curve[0] | {"samples": SAMPLES}]
                    axes.plot(
                        [point["samples"] / 1e6 for point in points],
                        [point["f1"] for point in points],
                        "o-" if len(curve) > 1 else "--",
                        color=f"C{n}",
                        markersize=3,
                        label=method if seed == 0 and axes is panels[0] else None,
                    )
            axes.set(title=song, xlabel="million samples", ylim=(0, 1.01))
            axes.grid(alpha=0.3)
        panels[0].set_ylabel(f"f1 at a lag of up to {LAG} s")
        figure.legend(loc="outside lower center", ncols=4)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("songs", type=Path, nargs="+")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    results = {song.stem: compare(song, arguments.folder) for song in arguments.songs}
    plot(results, arguments.folder / "synchronising.png")


if __name__ == "__main__":
    main()
