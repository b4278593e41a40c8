"""The nodes of a glTF file, and where its animations put them at each frame."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from scipy.spatial.transform import Rotation

from mjxhands.annotations import JsonObject
from mjxhands.errors import UserError, unknown
from mjxhands.formats.bvh import whole_rate
from mjxhands.formats.gltf_file import GltfFile, entry, node_matrix, read_accessor

MAX_POSES = 4 * 10**6  # frames, times the nodes that are followed
_REST = {"translation": (0, 0, 0), "rotation": (0, 0, 0, 1), "scale": (1, 1, 1)}
_BAKED_FPS = (10, 1000)  # keys at other rates were not sampled from a motion
_DEFAULT_FPS = 30.0
_ON_FRAME = 0.01  # of a frame; times are stored in single precision


@dataclasses.dataclass(frozen=True, eq=False)
class Channel:
    """The keys of one node's translation, rotation or scale."""

    times: np.ndarray  # (keys,) s
    values: np.ndarray  # (keys, 3 or 4), or three rows to a key for a cubic spline
    interpolation: str

    def at(self, times: np.ndarray) -> np.ndarray:
        before = (np.searchsorted(self.times, times, "right") - 1).clip(min=0)
        after = np.minimum(before + 1, len(self.times) - 1)
        span = (self.times[after] - self.times[before])[:, None]
        share = ((times - self.times[before])[:, None] / np.where(span > 0, span, 1)).clip(0, 1)
        if self.interpolation == "CUBICSPLINE":
            arriving, values, leaving = self.values[0::3], self.values[1::3], self.values[2::3]
            ease = share**2 * (3 - 2 * share)
            slopes = (1 - share) * leaving[before] - share * arriving[after]
            blend = (1 - ease) * values[before] + ease * values[after]
            return blend + span * share * (1 - share) * slopes
        first, second = self.values[before], self.values[after]
        if self.interpolation == "STEP":
            return first
        if first.shape[1] == 3:
            return first + share * (second - first)
        start = Rotation.from_quat(first)
        way = (start.inv() * Rotation.from_quat(second)).as_rotvec()
        return (start * Rotation.from_rotvec(share * way)).as_quat()


@dataclasses.dataclass(frozen=True, eq=False)
class Animation:
    channels: dict[int, dict[str, Channel]]  # by node, and by what they set
    times: np.ndarray  # (frames,) s
    fps: float
    note: str  # which animations play, if some do not


def parents_first(gltf: GltfFile) -> dict[int, int]:
    """The parent of each node, or -1. Parents come before their children."""
    nodes = gltf.document.get("nodes", [])
    children = {child for node in nodes for child in node.get("children", [])}
    waiting = [(index, -1) for index in reversed(range(len(nodes))) if index not in children]
    parents = {}
    while waiting:
        index, parent = waiting.pop()
        if index in parents:
            raise ValueError(f"node {index} has two parents")
        parents[index] = parent
        waiting += [(c, index) for c in reversed(entry(gltf, "nodes", index).get("children", []))]
    return parents


def read_animation(gltf: GltfFile, name: str | None, fps: float | None) -> Animation:
    """The named animation, or else the longest, with those that move other nodes.

    Blender writes an animation for each object, and all play together. Several that move the same
    node are takes, of which one plays.
    """
    listed = enumerate(gltf.document.get("animations", []), 1)
    takes = [(str(each.get("name") or n), _channels(gltf, each)) for n, each in listed]
    takes = [(title, channels) for title, channels in takes if channels]
    if not takes:
        raise UserError(f"{gltf.path}: nothing in it is animated. Export it with its animation.")
    if name is not None and name not in dict(takes):
        raise unknown("--animation", name, dict(takes))
    takes.sort(key=lambda take: (take[0] != name, -_most_keys(take[1]).size))
    playing: dict[int, dict[str, Channel]] = {}
    played, left_out = [], []
    for title, channels in takes:
        if any(channels[node].keys() & playing.get(node, {}).keys() for node in channels):
            left_out.append(title)
            continue
        played.append(title)
        playing |= {node: playing.get(node, {}) | own for node, own in channels.items()}
    note = f"{', '.join(played)}; --animation takes one of the others: {', '.join(left_out)}"
    fps = fps or _rate(_most_keys(playing))
    return Animation(playing, _frame_times(gltf, playing, fps), fps, note * bool(left_out))


def world_matrices(
    gltf: GltfFile, animation: Animation, parents: dict[int, int], wanted: Iterable[int]
) -> dict[int, np.ndarray]:
    """(frames, 4, 4) for the wanted nodes and those above them."""
    needed = set()
    for index in wanted:
        while index >= 0 and index not in needed:
            needed.add(index)
            index = parents[index]
    frames = len(animation.times)
    _check_poses(gltf, frames, len(needed))
    world = {-1: np.eye(4)}
    for index in (index for index in parents if index in needed):
        node = entry(gltf, "nodes", index)
        world[index] = world[parents[index]] @ _local(
            node, animation.channels.get(index), animation
        )
        if not np.isfinite(world[index]).all():
            raise ValueError(f"the pose of node {index} is not made of numbers")
    return {index: np.broadcast_to(world[index], (frames, 4, 4)) for index in needed}


def _channels(gltf: GltfFile, animation: JsonObject) -> dict[int, dict[str, Channel]]:
    found: dict[int, dict[str, Channel]] = defaultdict(dict)
    for channel in animation["channels"]:
        target, sampler = channel["target"], animation["samplers"][channel["sampler"]]
        if "node" not in target or target["path"] not in _REST:
            continue
        entry(gltf, "nodes", target["node"])
        times = read_accessor(gltf, sampler["input"]).ravel().astype(float)
        values = read_accessor(gltf, sampler["output"]).astype(float)
        interpolation = sampler.get("interpolation", "LINEAR")
        rows = len(times) * (3 if interpolation == "CUBICSPLINE" else 1)
        if not len(times) or not np.isfinite(times).all() or (np.diff(times) < 0).any():
            raise ValueError("the times of an animation do not rise")
        if values.shape != (rows, len(_REST[target["path"]])):
            raise ValueError("an animation does not have a value for each of its times")
        found[target["node"]][target["path"]] = Channel(times, values, interpolation)
    return dict(found)


def _most_keys(channels: dict[int, dict[str, Channel]]) -> np.ndarray:
    return max((each.times for own in channels.values() for each in own.values()), key=len)


def _rate(times: np.ndarray) -> float:
    """That at which the keys were sampled. An exporter may have dropped some of them."""
    steps = np.diff(np.unique(times))
    if not len(steps):
        return _DEFAULT_FPS
    shortest = np.percentile(steps, 10)
    fps = 1 / steps[steps < 1.5 * shortest].mean()
    return whole_rate(float(fps)) if _BAKED_FPS[0] <= round(fps) <= _BAKED_FPS[1] else _DEFAULT_FPS


def _frame_times(gltf: GltfFile, channels: dict[int, dict[str, Channel]], fps: float) -> np.ndarray:
    keys = [each.times for own in channels.values() for each in own.values()]
    start, end = min(times[0] for times in keys), max(times[-1] for times in keys)
    frames = int((end - start) * fps + _ON_FRAME) + 1
    _check_poses(gltf, frames, 1)
    # A little late, so that a step at a frame's own time has been taken.
    return start + (np.arange(frames) + _ON_FRAME**2) / fps


def _check_poses(gltf: GltfFile, frames: int, nodes: int) -> None:
    if frames * nodes > MAX_POSES:
        raise UserError(
            f"{gltf.path}: its {frames:,} frames make more than the {MAX_POSES:,} poses of nodes "
            "that are read. Export a part of the animation, or give a lower --fps."
        )


def _local(node: JsonObject, own: dict[str, Channel] | None, animation: Animation) -> np.ndarray:
    if not own:
        return node_matrix(node)
    translation, rotation, scale = (
        own[path].at(animation.times) if path in own else np.array([node.get(path, rest)], float)
        for path, rest in _REST.items()
    )
    matrices = np.tile(np.eye(4), (len(animation.times), 1, 1))
    matrices[:, :3, :3] = Rotation.from_quat(rotation).as_matrix() * scale[:, None]
    matrices[:, :3, 3] = translation
    return matrices
