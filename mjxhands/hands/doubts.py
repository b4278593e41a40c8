"""Where a clip asks for what physics may not give."""

import dataclasses

import numpy as np
from scipy.ndimage import median_filter

from mjxhands.hands.clip import Clip
from mjxhands.hands.contacts import ContactSolver
from mjxhands.hands.parts import with_parts
from mjxhands.hands.scene import as_rotation, lowest_heights
from mjxhands.hands.selection import spans

_FAR = 0.05  # m, beyond which a link's gap is not measured
_ALOFT = 0.01  # m above the table, from which an object needs holding
_SPAN = 0.1  # s over which slip is measured, and which a doubt must outlast by half


@dataclasses.dataclass(frozen=True, eq=False)
class Doubt:
    """A measure of each frame, which should stay below a limit."""

    meaning: str
    unit: str
    limit: float
    values: np.ndarray

    @property
    def frames(self) -> np.ndarray:
        return self.values > self.limit


def find_doubts(clip: Clip) -> dict[str, Doubt]:
    lowest = lowest_heights(clip.mesh, clip.object_pose)
    heights = lowest - (-np.inf if clip.table is None else clip.table)
    overlaps, gaps, places = _contacts(with_parts(clip))
    span = min(max(1, round(_SPAN * clip.fps)), clip.frames - 1)
    travel = np.linalg.norm(places[span:] - places[:-span], axis=2)
    slip = np.pad(travel.min(1) * clip.fps / span, (span // 2, span - span // 2), "edge")
    held = heights > _ALOFT
    doubts = {
        "unheld": Doubt("gap of the second nearest link, in the air", "mm", 8, 1e3 * gaps * held),
        "slipping": Doubt(
            "speed of the steadiest link on the object", "mm/s", 100, 1e3 * slip * held
        ),
        "overlapping": Doubt("overlap of a hand with anything", "mm", 3, 1e3 * overlaps),
        "sunk": Doubt("depth of the object in the table", "mm", 3, 1e3 * (-heights).clip(min=0)),
    }
    if moves := [track.moved for track in clip.tracks if track.moved is not None]:
        doubts["moved"] = Doubt("hand's way from its capture", "mm", 50, 1e3 * np.max(moves, 0))
    return {
        name: dataclasses.replace(each, values=median_filter(each.values, span | 1, mode="nearest"))
        for name, each in doubts.items()
    }


def doubtful_spans(doubts: dict[str, Doubt]) -> dict[str, str]:
    return {
        name: f"frames {spans(each.frames)} ({each.meaning}: up to {each.values.max():.0f} "
        f"{each.unit})"
        for name, each in doubts.items()
        if each.frames.any()
    }


def _contacts(clip: Clip) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each frame's deepest overlap, second smallest gap, and links in the object's frame."""
    solver = ContactSolver(clip, 1.0, self_collision=True, table=True)
    links = np.array([solver.model.body(name).id for name in solver.scene.links])
    overlaps, gaps, places = [], [], []
    for qpos in solver.scene.to_qpos([track.pose for track in clip.tracks], clip.object_pose):
        solver.data.qpos = qpos
        overlaps.append(solver.overlaps().max(initial=0))
        gaps.append(np.sort(solver.gaps(links, _FAR))[1].clip(min=0))
        places.append(
            as_rotation(qpos[-4:]).apply(solver.data.xipos[links] - qpos[-7:-4], inverse=True)
        )
    return np.array(overlaps), np.array(gaps), np.array(places)
