"""Turn a cube in the hand: to one goal about the palm's normal, or to any goals in a row."""

from .cradle import PALM_NORMAL, cube_in_palm, cube_shape, random_turn
from .cube import Reorient, ReorientConfig, ReorientState
from .rewards import alignment_reward, centred_reward, progress_reward, reach_reward
from .sequence import ReorientAny

__all__ = [
    "PALM_NORMAL",
    "Reorient",
    "ReorientAny",
    "ReorientConfig",
    "ReorientState",
    "alignment_reward",
    "centred_reward",
    "cube_in_palm",
    "cube_shape",
    "progress_reward",
    "random_turn",
    "reach_reward",
]
