"""In-hand turns: episodes of the policy `reorient/cube`, with other sizes, shapes and wrists."""

import tempfile
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy.spatial.transform import Rotation

import mjxhands
from mjxhands.formats.mesh import Mesh, box_mesh
from mjxhands.hands.bones import human_hand
from mjxhands.hands.clearance import push_out
from mjxhands.hands.clip import Clip, Track, load_clip
from mjxhands.hands.repair import with_moves
from mjxhands.hands.scene import as_rotation
from mjxhands.sim.convex import directions

from .objects import lathed, solid
from .paths import wander

SPINS = (1.2, -1.2, 0.7, -0.7, 1.8, -1.8)  # rad/s
_SECONDS = 5.0
_KEPT_FRAMES = 150
_SIZES = (0.88, 1.1)
_GROWTH = (1.0, 1.15)  # of the object, which the PD targets then lie inside, as a capture's do
_WRIST = np.repeat([0.05, 0.25], 3)  # m and rad by which it wanders
_TILT = 0.4  # rad about each axis, of the whole episode
_MASSES = (0.05, 0.2)  # kg


def turning_episode(spin: float) -> Clip:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "turn.npz"
        keys = {"task.spin": spin, "task.seconds": _SECONDS}
        mjxhands.play("reorient/cube", keys, out=file, smooth=0.025)
        return load_clip(file)


def draw_turn(random: Generator, episode: Clip) -> Clip:
    first = random.integers(max(1, episode.frames - _KEPT_FRAMES))
    frames, size = slice(first, first + _KEPT_FRAMES), random.uniform(*_SIZES)
    rows, poses = episode.tracks[0].pose[frames].copy(), episode.object_pose[frames].copy()
    moves = random.uniform(0, 1.3) * wander(random, len(rows), _WRIST)
    turns = Rotation.from_rotvec(moves[:, 3:] + random.normal(0, _TILT, 3))
    for each in (rows, poses):
        each[:, :3] = turns.apply(size * each[:, :3]) + moves[:, :3]
        each[:, 3:7] = (turns * as_rotation(each[:, 3:7])).as_quat(scalar_first=True)
    mesh = _like_a_cube(random, size * random.uniform(*_GROWTH) * episode.mesh.extents[0])
    track = Track(human_hand("right", size), rows, rows)
    origin = "synthesised: an episode of reorient/cube, with another hand and object"
    clip = Clip((track,), poses, mesh, random.uniform(*_MASSES), None, origin)
    return with_moves(push_out(clip, self_collision=True)[0], [track])


def _like_a_cube(random: Generator, edge: float) -> Mesh:
    kind = random.choice(["cube", "cube", "cylinder", "rounded"])
    if kind == "cube":
        return box_mesh(edge)
    if kind == "cylinder":
        return solid([edge * lathed((0.6, -0.5), (0.6, 0.5), sides=24)])
    rays = directions(200)
    return solid([0.55 * edge * rays / np.linalg.norm(rays, 4, axis=1, keepdims=True)])
