"""A recorded motion, with all that is needed to show it."""

import dataclasses
from typing import NamedTuple

import mujoco
import numpy as np

from mjxhands.hands.scene import Scene
from mjxhands.render.surfaces import Finish

AWAY = np.array([0.0, 0.0, -100.0])  # where a grain or a mocap body waits while it is not shown


class Framing(NamedTuple):
    """A camera whose path is given."""

    focus: np.ndarray  # (frames, 3) where to look
    reach: float  # the radius to show
    side: np.ndarray  # (3,) to look from
    floor: float  # its height


class Subject(NamedTuple):
    """What a camera keeps in its frame, beside our hands."""

    side: np.ndarray  # (3,) to look from
    floor: float  # its height, or minus infinity for none
    bodies: tuple[str, ...] | None = None  # with those below them; by default, all that move
    points: np.ndarray | None = None  # (frames, n, 3) round the work, which a close-up shows


class Blob(NamedTuple):
    """Particles that are drawn as one surface."""

    positions: np.ndarray  # (frames, n, 3)
    diameter: float
    finish: Finish


class Grains(NamedTuple):
    """Many ellipsoids of one size and colour, each with a path of its own."""

    positions: np.ndarray  # (frames, n, 3)
    quats: np.ndarray  # (frames, n, 4)
    radii: tuple[float, float, float]
    rgb: tuple[float, float, float]
    gloss: float = 0.0


@dataclasses.dataclass(frozen=True, eq=False)
class Replay:
    scene: Scene | mujoco.MjSpec  # a bare spec, for a task with no hand
    qpos: np.ndarray  # (frames, nq)
    fps: float
    origin: str
    goal_orientation: np.ndarray | None = None  # (frames, 4) the object's
    mocap_pos: np.ndarray | None = None  # (frames, nmocap, 3), if they move
    framing: Framing | Subject | None = None
    sound: tuple[np.ndarray, int] | None = None  # samples within ±1, and how many a second
    snapshots: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)  # the task's
    grains: tuple[Grains, ...] = ()
    reference: np.ndarray | None = None  # (frames, nq) what the task wants
    forces: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)  # (frames, 3) by link
    terms: dict[str, np.ndarray] = dataclasses.field(
        default_factory=dict
    )  # (frames,) of the reward
    blobs: tuple[Blob, ...] = ()

    @property
    def spec(self) -> mujoco.MjSpec:
        return self.scene.spec if isinstance(self.scene, Scene) else self.scene

    @property
    def table(self) -> float | None:
        return self.scene.table if isinstance(self.scene, Scene) else None


def is_away(positions: np.ndarray) -> np.ndarray:
    return positions[..., 2] < AWAY[2] / 2
