"""Generated hands, and a first guess at how one of them grasps an object."""

import dataclasses

import numpy as np
from numpy.random import Generator
from scipy.spatial.transform import Rotation

from mjxhands.formats.mesh import Mesh
from mjxhands.hands.bones import Digit, Hand, human_hand
from mjxhands.hands.clip import FPS, Clip, Track
from mjxhands.hands.grasp_changes import GraspChanges
from mjxhands.hands.grasp_trials import GraspTrials
from mjxhands.hands.scene import as_rotation
from mjxhands.hands.transmission import transmission
from mjxhands.sim.convex import surface_points
from mjxhands.sim.poses import body_poses

from .paths import through

_SIZES = (0.85, 1.1)
_BONE_SPREAD = 0.06  # of a bone's length
_BASE_SPREAD = (0.003, 0.0004, 0.002)  # m; sideways, the fingers have little room
_AXIS_SPREAD = 0.08  # rad
_SHAPES = 200  # of the hand, among which one that fits is chosen
_APERTURE_UNIT = 0.015  # m of misfit that count as much as a pad that faces sideways
_SLAB = 0.02  # m to either side of a grasp, within which the object's width counts
_WIDEST = 0.11  # m
_TALL = 0.06  # m, from which an object may be taken from the side
_DEPTH = 0.03  # m by which the fingertips pass the middle of a grasp, at most
_TILT = 0.25  # rad about each axis, by which a grasp is not level
_FINGER_SPREAD = np.array([0.15, 0.1, 0.2, 0.2])  # rad by which a finger's joints are its own
_GUESSES = 20
_TRIAL_CLOSING = 18  # frames before a trial's lift
_TRIAL_LIFT = (np.array([0, 0.3, 0.8]), np.array([[0], [0], [0.12]]))  # s and m
_UP = np.eye(3)[2]


def draw_hand(random: Generator) -> Hand:
    """A right hand of another size, with other proportions and joint axes."""

    def varied(digit: Digit) -> Digit:
        axes = digit.axes + random.normal(0, _AXIS_SPREAD, (4, 3))
        axes /= np.linalg.norm(axes, axis=1, keepdims=True)
        return dataclasses.replace(
            digit,
            base=tuple((digit.base + random.normal(0, _BASE_SPREAD, 3)).tolist()),
            turn=tuple((digit.turn + random.normal(0, _AXIS_SPREAD, 3)).tolist()),
            lengths=tuple((digit.lengths * random.normal(1, _BONE_SPREAD, 3)).tolist()),
            axes=tuple(map(tuple, axes.tolist())),
        )

    hand = human_hand("right", random.uniform(*_SIZES))
    return dataclasses.replace(hand, digits=tuple(map(varied, hand.digits)))


def plan_grasp(
    random: Generator, hand: Hand, mesh: Mesh, mass: float, rest: np.ndarray
) -> np.ndarray:
    """A row of a track: the best of some guesses at lifting the object from the pose `rest`."""
    lying = mesh.transformed(as_rotation(rest[3:]).as_matrix(), rest[:3])
    points, tall = surface_points(lying)[::25], lying.extents[2] > _TALL and random.random() < 0.55
    guesses = [_guess(random, hand, points, tall) for _ in range(_GUESSES)]
    rise = through(*_TRIAL_LIFT)
    poses = rest + rise * np.eye(7)[2]

    def lifted(grasp: np.ndarray) -> np.ndarray:
        return grasp + rise * np.eye(len(grasp))[2]

    first = Track(hand, lifted(guesses[0]), lifted(guesses[0]))
    trials = GraspTrials(Clip((first,), poses, mesh, mass, 0.0, ""), slice(None))

    def cost(grasp: np.ndarray) -> float:
        qpos = trials.scene.to_qpos([lifted(grasp)], poses)
        changes = GraspChanges(
            trials.scene, trials.model, qpos, 0, slice(_TRIAL_CLOSING, len(qpos)), FPS
        )
        return trials.cost(changes.applied(np.zeros(changes.size)))

    return min(guesses, key=cost)


def _guess(random: Generator, hand: Hand, points: np.ndarray, tall: bool) -> np.ndarray:
    """For an object with these points on its surface. A `tall` one is taken from the side."""
    middle, across, width = _place(random, points)
    steepness = random.uniform(*((0.1, 0.7) if tall else (0.6, 1.9)))
    approach = np.cos(steepness) * np.cross(across, _UP) - np.sin(steepness) * _UP
    joints, own_middle, own_across, own_approach = _hand_shape(random, hand, width)
    turn = Rotation.align_vectors([across, approach], [own_across, own_approach], [np.inf, 1])[0]
    turn = Rotation.from_rotvec(random.normal(0, _TILT, 3)) * turn
    if not tall:  # the fingertips stay near the top of what is taken from above
        middle[2] = max(middle[2], points[:, 2].max() - random.uniform(0.015, 0.04))
    wrist = middle + random.uniform(0, _DEPTH) * tall * approach - turn.apply(own_middle)
    return np.concatenate([wrist, turn.as_quat(scalar_first=True), joints])


def _place(random: Generator, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """The middle of a grasp, its level direction from thumb to fingers, and its width."""
    centre = points.mean(0) + random.normal(0, 0.1, 3) * np.ptp(points, axis=0)
    angles = random.uniform(0, 2 * np.pi, 6)
    places = []
    for across in np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]):
        aside = np.abs((points - centre) @ np.cross(across, _UP))
        along = (points[aside <= max(_SLAB, aside.min())] - centre) @ across
        places.append((centre + across * (along.min() + along.max()) / 2, across, np.ptp(along)))
    middle, across, width = min(places, key=lambda place: place[2])
    return middle, across, min(width, _WIDEST)


def _hand_shape(random: Generator, hand: Hand, width: float) -> tuple[np.ndarray, ...]:
    """Joints with which the pads face each other so far apart.

    Also gives, in the palm's frame, the middle between them, the way from the thumb to the
    fingers, and the way in which the hand is open.
    """
    model, fingers = transmission(hand).model, len(hand.digits) - 1
    flex, curl = random.uniform((0, 0.1), (1.2, 1.2), (_SHAPES, 2)).T
    finger = np.column_stack([flex, 0 * flex, curl, 0.6 * curl])
    thumb = random.uniform((-0.4, -0.7, -0.2, -0.3), (0.9, 0.7, 0.8, 0.8), (_SHAPES, 4))
    # The last fingers curl with the others, or stay out of the grasp.
    trailing = np.outer(
        np.arange(fingers).clip(1) - 1, random.normal(0, 0.3) * np.array([1, 0, 1, 0.6])
    )
    own = random.normal(0, _FINGER_SPREAD, trailing.shape)
    joints = np.hstack([thumb, np.tile(finger, fingers) + (trailing + own).ravel()])
    positions, turns = body_poses(model, np.hstack([np.tile(np.eye(7)[3], (_SHAPES, 1)), joints]))
    sites = [model.site(name).id for name in hand.tips[:3]]
    links = model.site_bodyid[sites]
    tips = positions[:, links] + np.einsum(
        "slij,lj->sli", turns[:, links], 0.7 * model.site_pos[sites]
    )
    across = tips[:, 1:].mean(1) - tips[:, 0]
    apertures = np.linalg.norm(across, axis=1)
    across /= apertures[:, None]
    facing = np.einsum("sli,si->sl", turns[..., 2][:, links], across) @ (1, -0.5, -0.5)
    skin = 2 * hand.digits[0].radii[-1]
    best = np.argmin(np.abs(apertures - width - skin) / _APERTURE_UNIT - facing)
    middle = tips[best, 0] + across[best] * apertures[best] / 2
    web = np.mean([hand.digits[0].base, hand.digits[1].base, hand.digits[2].base], axis=0)
    return joints[best], middle, across[best], middle - web
