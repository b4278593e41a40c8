"""Which bodies of a model are a hand's: its palm, and the last link of each digit."""

import itertools

import mujoco
import numpy as np
from scipy.spatial.distance import pdist

_FEWEST_DIGITS = 3  # of a branch that is surely a hand of its own
_WIDEST = 3.0  # digit lengths between the roots of two digits of one hand


def ancestors(model: mujoco.MjModel, body: int) -> list[int]:
    """From the topmost below the world down to the body itself."""
    return [*ancestors(model, model.body_parentid[body]), int(body)] if body else []


def subtree(model: mujoco.MjModel, body: int) -> list[int]:
    """The body and all that it carries. MuJoCo numbers them in one run."""
    outside = np.flatnonzero(model.body_parentid[body + 1 :] < body)
    return list(range(body, body + 1 + outside[0] if len(outside) else model.nbody))


def lineage(model: mujoco.MjModel, body: int) -> list[int]:
    """A body, with all that carries it and all that it carries."""
    return ancestors(model, body)[:-1] + subtree(model, body)


def common_ancestors(model: mujoco.MjModel, bodies: list[int]) -> list[int]:
    paths = [ancestors(model, body) for body in bodies]
    return [steps[0] for steps in zip(*paths, strict=False) if len(set(steps)) == 1]


def chain_ends(model: mujoco.MjModel, root: int) -> list[int]:
    """The last body with a joint in each chain below `root`."""
    return _last_of(model, _jointed(model, root))


def digit_ends(model: mujoco.MjModel, root: int) -> list[int]:
    """The last that also moves a shape. One that does not is a motor's spool or a mere frame."""
    shaped = {
        body for body in _jointed(model, root) if model.body_geomnum[subtree(model, body)].any()
    }
    return _last_of(model, shaped)


def find_palms(model: mujoco.MjModel) -> list[int]:
    """The palm of each hand that has the most digits and joints. A model may be a whole robot."""
    ends = digit_ends(model, 0)
    shared = (common_ancestors(model, list(pair)) for pair in itertools.combinations(ends, 2))
    forks = sorted({path[-1] for path in shared if path})
    palms = [fork for fork in forks if _is_palm(model, fork)] or forks

    def rank(palm: int) -> tuple[int, int]:
        joints = model.body_jntnum[subtree(model, palm)[1:]].sum()
        return len(digit_ends(model, palm)), joints

    best = max(map(rank, palms), default=None)
    return [palm for palm in palms if rank(palm) == best]


def _jointed(model: mujoco.MjModel, root: int) -> set[int]:
    return set(subtree(model, root)[1:]) & set(model.jnt_bodyid.tolist())


def _last_of(model: mujoco.MjModel, bodies: set[int]) -> list[int]:
    carriers = {above for body in bodies for above in ancestors(model, body)[:-1]}
    return sorted(bodies - carriers)


def _is_palm(model: mujoco.MjModel, fork: int) -> bool:
    """A torso carries two hands, or chains that begin far from one another."""
    branches = np.flatnonzero(model.body_parentid == fork).tolist()
    if sum(len(digit_ends(model, branch)) >= _FEWEST_DIGITS for branch in branches) > 1:
        return False
    roots, lengths = roots_and_lengths(model, posed(model), fork)
    return bool(pdist(roots).max() <= _WIDEST * np.median(lengths))


def roots_and_lengths(
    model: mujoco.MjModel, data: mujoco.MjData, fork: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each chain, the first joint that moves no other, and how far it reaches from there."""
    paths = [ancestors(model, end) for end in digit_ends(model, fork)]
    roots, lengths = [], []
    for path in paths:
        own = [body for body in path if sum(body in other for other in paths) == 1]
        root = data.xanchor[np.isin(model.jnt_bodyid, own)][0]
        geoms = np.isin(model.geom_bodyid, subtree(model, path[-1]))
        reaches = np.linalg.norm(data.geom_xpos[geoms] - root, axis=1) + model.geom_rbound[geoms]
        roots.append(root)
        lengths.append(reaches.max())
    return np.array(roots), np.array(lengths)


def posed(model: mujoco.MjModel) -> mujoco.MjData:
    data = mujoco.MjData(model)
    mujoco.mj_kinematics(model, data)
    return data
