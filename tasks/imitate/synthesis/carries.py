"""Reach for an object on a table, lift it, carry and turn it, and often put it down again."""

import mujoco
import numpy as np
from numpy.random import Generator
from scipy.spatial.transform import Rotation

from mjxhands.formats.mesh import Mesh
from mjxhands.hands.bones import Hand
from mjxhands.hands.clearance import push_out
from mjxhands.hands.clip import FPS, Clip, Track
from mjxhands.hands.holds import Hold, eased, seconds_from
from mjxhands.hands.regrasping import regrasped
from mjxhands.hands.repair import repaired, with_moves
from mjxhands.hands.scene import as_rotation, lowest_heights
from mjxhands.sim.objects import add_object, likely_mass
from mjxhands.sim.stage import add_table, empty_stage

from .grasps import plan_grasp
from .paths import through, wander

_SETTLING_STEPS = 480
_SEARCH_BUDGET = 50.0  # s of simulation for a grasp
_TOLERATED_COST = (0.65, 0.9)  # of a trial with no policy; a clip draws its own limit
_REACH_SECONDS = (0.25, 0.6)
_MOVE_SECONDS = (0.3, 0.8)
_REST_SECONDS = 0.3  # at the end
_WAYPOINTS = ((-0.25, -0.25, 0.05), (0.25, 0.25, 0.45))  # m
_TURN = 0.8  # rad about each axis, as a standard deviation
_PUT_DOWN = 0.55  # of the clips
_SHAKEN = 0.15
_DRIFT = np.repeat([0.006, 0.12], 3)  # m and rad of a hand on its object, as in a rough capture
_FINGER_DRIFT = 0.08  # rad
_UP = np.eye(3)[2]


def draw_carry(random: Generator, hand: Hand, mesh: Mesh) -> Clip | None:
    """None if the grasp that was drawn is hopeless."""
    mass = float(np.clip(likely_mass(mesh) * np.exp(random.normal(0, 0.35)), 0.03, 0.6))
    rest = _rest(mesh, mass)
    grasp = plan_grasp(random, hand, mesh, mass, rest)
    moves, hold = _moves(random)
    turns = Rotation.from_rotvec(moves[:, 3:])
    quats = (turns * as_rotation(rest[3:])).as_quat(scalar_first=True)
    poses = np.hstack([rest[:3] + moves[:, :3], quats])
    poses[:, 2] -= lowest_heights(mesh, poses).clip(max=0)
    rows = _hand_rows(random, grasp, rest[:3], poses[:, :3], turns, hold)
    rough = Track(hand, rows, rows)
    clip = Clip((rough,), poses, mesh, mass, 0.0, "synthesised: a generated object is carried")
    clip = repaired(clip, [[Hold(hold, True)]])
    clip, cost = regrasped(clip, 0, hold, _SEARCH_BUDGET, bold_budget=0)
    if cost > random.uniform(*_TOLERATED_COST):
        return None
    return with_moves(push_out(clip, self_collision=True, table=True)[0], [rough])


def _rest(mesh: Mesh, mass: float) -> np.ndarray:
    """The pose in which the object comes to lie."""
    spec = empty_stage()
    add_object(spec, mesh, mass)
    add_table(spec, 0.0)
    model = spec.compile()
    model.dof_damping[3:] = 0.01 * mass  # or a round one would roll for ever
    data = mujoco.MjData(model)
    data.qpos[2] = -mesh.vertices[:, 2].min()
    mujoco.mj_step(model, data, _SETTLING_STEPS)
    return data.qpos.copy()


def _moves(random: Generator) -> tuple[np.ndarray, slice]:
    """The object's shift and rotation vector from its rest in each frame, and when it is held."""
    count, boldness = random.integers(1, 4), random.uniform(0.4, 1.3)
    shifts, turns = random.uniform(*_WAYPOINTS, (count, 3)), random.normal(0, _TURN, (count, 3))
    points = [np.zeros(6), np.zeros(6), *(boldness * np.hstack([shifts, turns]))]
    spans = [0, random.uniform(*_REACH_SECONDS) + 0.15, *random.uniform(*_MOVE_SECONDS, count)]
    if put_down := random.random() < _PUT_DOWN:
        landing = random.normal(0, 1, 6) * (0.08, 0.08, 0, 0, 0, 0.4)
        points += [landing, landing]
        spans += [random.uniform(*_MOVE_SECONDS), _REST_SECONDS]
    else:
        points, spans = [*points, points[-1]], [*spans, _REST_SECONDS]
    seconds = np.cumsum(spans)
    moves = through(seconds, np.array(points))
    hold = slice(round(seconds[1] * FPS), round(seconds[-2] * FPS) if put_down else len(moves))
    if random.random() < _SHAKEN:
        phase = 2 * np.pi * random.uniform(1.5, 3) * np.arange(len(moves)) / FPS
        aloft = 1 - eased(moves[:, 2] / 0.15)
        moves += np.outer(
            aloft * np.sin(phase), random.normal(0, 1, 6) * np.repeat([0.015, 0.15], 3)
        )
    return moves, hold


def _hand_rows(
    random: Generator,
    grasp: np.ndarray,
    rest: np.ndarray,
    positions: np.ndarray,
    turns: Rotation,
    hold: slice,
) -> np.ndarray:
    """The grasp, carried with the object. Before and after, the hand is open and withdrawn."""
    frames = len(positions)
    away = seconds_from(hold, frames, FPS)[:, None] - 0.15
    withdrawn, opened = 1 - eased(away / (hold.start / FPS)), 1 - eased((away + 0.1) / 0.25)
    backwards = (grasp[:3] - rest) / np.linalg.norm(grasp[:3] - rest) + 0.7 * _UP
    retreat = withdrawn * random.uniform(0.08, 0.16) * (backwards + random.normal(0, 0.2, 3))
    drift = random.uniform(0, 2) * wander(random, frames, _DRIFT, period=0.8)
    drift -= drift[hold.start]
    slip = Rotation.from_rotvec(drift[:, 3:] + withdrawn * random.normal(0, 0.2, 3))
    wrists = positions + turns.apply(slip.apply(grasp[:3] - rest) + drift[:, :3] + retreat)
    quats = (turns * slip * as_rotation(grasp[3:7])).as_quat(scalar_first=True)
    opening = random.uniform(0.15, 0.4) * np.tile([1, 0, 0.7, 0.4], (len(grasp) - 7) // 4)
    joints = (
        grasp[7:] - opened * opening + wander(random, frames, np.full(len(opening), _FINGER_DRIFT))
    )
    return np.hstack([wrists, quats, joints])
