"""Optuna's part: the next setting to try, and whether a trial is hopeless.

Its study is rebuilt from the manifest for each question, so a sweep has no database to damage.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import optuna
from optuna import distributions
from optuna.trial import TrialState, create_trial

from mjxhands.runs.sweeps.spec import SweepSpec, Values

_RIVALS = 3  # finished trials that a running one is held against, at least
_GRACE = 3  # tenths of its budget for which a trial is left alone

Curve = Mapping[int, float]  # by tenths of the budget; higher is better

optuna.logging.set_verbosity(optuna.logging.ERROR)


def draw(spec: SweepSpec, tried: Sequence[tuple[Values, float | None]]) -> Values:
    """A new setting, given those before and their scores: higher is better, None unknown."""
    space = {key: _distribution(values) for key, values in spec.space.items()}
    seed = (spec.config.seed * 1_000_003 + len(tried)) % 2**32
    sampler: optuna.samplers.BaseSampler = optuna.samplers.RandomSampler(seed)
    if spec.sampler == "bayes":
        start = min(10, max(3, spec.config.trials // 4))
        sampler = optuna.samplers.TPESampler(n_startup_trials=start, seed=seed)
    study = optuna.create_study(sampler=sampler, direction="maximize")
    for values, score in tried:
        params = {
            k: json.dumps(v) if isinstance(spec.space[k], list) else v for k, v in values.items()
        }
        state = TrialState.RUNNING if score is None else TrialState.COMPLETE
        study.add_trial(create_trial(state=state, value=score, params=params, distributions=space))
    drawn = study.ask(space).params
    return {key: _value(drawn[key], spec.space[key]) for key in spec.space}


def hopeless(curve: Curve, rivals: Sequence[Curve]) -> bool:
    """Whether its newest value is below the median of those that finished, at that stage."""
    pruner = optuna.pruners.MedianPruner(n_startup_trials=_RIVALS, n_warmup_steps=_GRACE)
    study = optuna.create_study(pruner=pruner, direction="maximize")
    study.add_trials([create_trial(value=0.0, intermediate_values=dict(r)) for r in rivals])
    trial = study.ask()
    # Only the newest: the pruner goes by a trial's best, and early training figures flatter.
    trial.report(curve[max(curve)], max(curve))
    return trial.should_prune()


def _distribution(values: Any) -> distributions.BaseDistribution:
    if isinstance(values, list):
        return distributions.CategoricalDistribution([json.dumps(value) for value in values])
    whole = isinstance(values["low"], int)
    return (distributions.IntDistribution if whole else distributions.FloatDistribution)(**values)


def _value(drawn: Any, values: Any) -> Any:
    """With no more digits than a person would write."""
    if isinstance(values, list):
        return json.loads(drawn)
    if isinstance(drawn, int):
        return drawn
    short = float(f"{drawn:.4g}")
    return short if values["low"] <= short <= values["high"] else drawn
