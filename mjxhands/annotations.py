"""Names for the plain types that many modules pass around."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

JsonObject = dict[str, Any]  # such as a command's result, which `--json` prints
Overrides = Mapping[str, Any] | None  # launch keys with their values, as in {"train.minutes": 5}
Params = dict[str, Any]  # the parameters of Flax modules: arrays in nested dicts
Vector = Sequence[float] | np.ndarray  # a few numbers on the host, such as a position or a colour
