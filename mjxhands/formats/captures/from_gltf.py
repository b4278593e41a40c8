"""Captures that are animated glTF: hands by their joints' names, and objects by node."""

import dataclasses
from collections import defaultdict
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from mjxhands.errors import UserError, unknown
from mjxhands.formats.bvh import Joint
from mjxhands.formats.captures.capture import (
    HAND_LENGTH,
    Capture,
    CapturedHand,
    Contents,
    ReadOptions,
    nearest_rotations,
)
from mjxhands.formats.captures.neighbours import named_files, named_mesh
from mjxhands.formats.captures.skeleton import (
    UNKNOWN_NAMES,
    Skeleton,
    hand_chains,
    skeleton_hands,
    why_no_hand,
)
from mjxhands.formats.gltf_animation import (
    Animation,
    parents_first,
    read_animation,
    world_matrices,
)
from mjxhands.formats.gltf_file import GltfFile, checked, gltf_meshes, read_gltf
from mjxhands.formats.mesh import ENDINGS, Mesh
from mjxhands.formats.meshes.triangles import joined

GLTF_ENDINGS = (".glb", ".gltf")
_NEAR = 0.03  # m from a hand's joints to an object that it may be moving
_STRETCH = 0.02  # by which an object's scale may change
_LEVEL = 0.999  # the cosine of a table top's slope
_LAYER = 0.005  # m, the thickness of one level surface
_TABLE_AREA = 0.05  # m²
_SAMPLED_FRAMES = 400
_SAMPLED_POINTS = 2000


@dataclasses.dataclass(frozen=True, eq=False)
class _Stage:
    """An animated file. Joints stand for all its nodes, in the order of `parents`."""

    gltf: GltfFile
    parents: dict[int, int]
    joints: list[Joint]
    animation: Animation

    def matrices(self, nodes: list[int]) -> dict[int, np.ndarray]:
        return world_matrices(self.gltf, self.animation, self.parents, nodes)


@dataclasses.dataclass(frozen=True, eq=False)
class _Prop:
    name: str
    mesh: Mesh  # at its size in the world
    positions: np.ndarray
    rotations: np.ndarray
    rigid: bool


def holds_capture(path: Path) -> bool:
    """Whether the file is animated, and has a hand or another skeleton."""
    gltf = read_gltf(path)
    with checked(path):
        if not gltf.document.get("animations"):
            return False
        return bool(gltf.document.get("skins") or hand_chains(_joints(gltf, parents_first(gltf))))


def describe_gltf(path: Path) -> Contents:
    with checked(path):
        stage = _read_stage(path, ReadOptions())
        hands, notes = _hands(stage), _notes(stage)
        if not hands:
            notes["hands"] = f"none is usable, as {why_no_hand(stage.joints) or UNKNOWN_NAMES}"
        objects = list(_object_nodes(stage))
    return Contents(len(stage.animation.times), stage.animation.fps, hands, objects, notes)


def read_gltf_capture(path: Path, given: Sequence[str], options: ReadOptions) -> Capture:
    with checked(path):
        stage = _read_stage(path, options)
        hands, notes = _hands(stage), _notes(stage)
        if not hands:
            reason = why_no_hand(stage.joints) or UNKNOWN_NAMES
            raise UserError(f"{path}: found no hand, as {reason}.")
        objects = _object_nodes(stage)
        name = _given_object(path, given, objects)
        props = _props(stage, objects)
        candidates = [prop for prop in props if name in (None, prop.name)]
        if not candidates:
            raise UserError(f"{path}: {name or ', '.join(objects)} has no triangles")
        prop = max(candidates, key=lambda prop: _handling(prop, hands))
        tops = [top for other in props if other is not prop for top in _table_top(other, hands[0])]
    if not prop.rigid:
        raise UserError(f"{path}: {prop.name} changes its size, and an object must be rigid")
    if others := [other for other in objects if other != prop.name]:
        why = "as given" if name else "a hand moves it most"
        notes["objects"] = f"{prop.name} ({why}); --object takes another: {', '.join(others)}"
    other_mesh = named_mesh(path.parent, [n for n in given if n not in objects])
    return Capture(
        hands=hands,
        object_name=prop.name,
        positions=prop.positions,
        rotations=prop.rotations,
        fps=stage.animation.fps,
        mesh=other_mesh or prop.mesh,
        own_mesh=prop.mesh if other_mesh else None,
        up_is_stated=True,
        table_tops=np.reshape(tops, (-1, 3)),
        notes=notes,
    )


def _read_stage(path: Path, options: ReadOptions) -> _Stage:
    gltf = read_gltf(path)
    parents = parents_first(gltf)
    animation = read_animation(gltf, options.animation, options.fps)
    return _Stage(gltf, parents, _joints(gltf, parents), animation)


def _notes(stage: _Stage) -> dict[str, str]:
    return {"animation": stage.animation.note} if stage.animation.note else {}


def _joints(gltf: GltfFile, parents: dict[int, int]) -> list[Joint]:
    nodes = gltf.document["nodes"]
    places = {index: place for place, index in enumerate(parents)} | {-1: -1}
    return [Joint(str(nodes[i].get("name") or f"node {i}"), places[p]) for i, p in parents.items()]


def _hands(stage: _Stage) -> list[CapturedHand]:
    """From a skeleton of only the hands' joints, which spares the poses of all the others."""
    nodes, kept = list(stage.parents), set()
    for wrist, chains in hand_chains(stage.joints).items():
        kept.add(wrist)
        for place in (chain.joints[-1] for chain in chains):
            while place != wrist:
                kept.add(place)
                place = stage.joints[place].parent
    if not kept:
        return []
    order = {place: n for n, place in enumerate(sorted(kept))}
    world = stage.matrices([nodes[place] for place in order])
    positions = np.stack([world[nodes[place]][:, :3, 3] for place in order], axis=1)
    rotations = np.stack([_rotations(world[nodes[place]]) for place in order], axis=1)
    joints = []
    for place, n in order.items():
        parent = order.get(stage.joints[place].parent, -1)
        offset = (positions[0, n] - positions[0, parent]) @ rotations[0, parent]
        joints.append(Joint(stage.joints[place].name, parent, offset))
    return skeleton_hands(Skeleton(joints, positions, rotations), stage.gltf.path)


def _rotations(matrices: np.ndarray) -> np.ndarray:
    """The rotations of (frames, 4, 4) matrices that may also scale and mirror."""
    linear = matrices[:, :3, :3]
    return nearest_rotations(linear * np.sign(np.linalg.det(linear[0])))


def _object_nodes(stage: _Stage) -> dict[str, tuple[int, list[int]]]:
    """For each object's name, the node that carries it and the nodes of its meshes.

    A mesh belongs to the nearest animated node at or above it, short of a skeleton. Skinned meshes
    are bodies, and meshes on the joints of digits are parts of a hand.
    """
    nodes, order = stage.gltf.document["nodes"], list(stage.parents)
    hands = hand_chains(stage.joints)
    digits = {order[j] for chains in hands.values() for chain in chains for j in chain.joints}
    bones = {joint for skin in stage.gltf.document.get("skins", []) for joint in skin["joints"]}
    bones |= digits | {order[wrist] for wrist in hands}
    carriers: dict[int, int | None] = {-1: None}
    parts = defaultdict(list)
    for index, parent in stage.parents.items():
        animated = index in stage.animation.channels
        if index in bones:
            carriers[index] = None
            continue
        carriers[index] = index if animated or parent in bones else carriers[parent]
        on_digit = parent in digits and not animated
        if "mesh" in nodes[index] and "skin" not in nodes[index] and not on_digit:
            carrier = carriers[index]
            parts[index if carrier is None else carrier].append(index)
    found: dict[str, tuple[int, list[int]]] = {}
    names = dict(zip(order, (joint.name for joint in stage.joints), strict=True))
    for carrier, meshes in parts.items():
        name = names[carrier]
        found[f"{name} (node {carrier})" if name in found else name] = carrier, meshes
    return found


def _given_object(path: Path, given: Sequence[str], objects: Collection[str]) -> str | None:
    if not objects:
        raise UserError(
            f"{path}: found no object, which is a node with a mesh that is not skinned. "
            "Export the object together with the hands."
        )
    files = named_files(path.parent, given)
    for name, file in zip(given, files, strict=True):
        if name in objects:
            return name
        if file.suffix.lower() not in ENDINGS:
            raise unknown("--object", name, objects)
    return None


def _props(stage: _Stage, objects: dict[str, tuple[int, list[int]]]) -> list[_Prop]:
    nodes, meshes = stage.gltf.document["nodes"], gltf_meshes(stage.gltf)
    props = []
    for name, (carrier, parts) in objects.items():
        world = stage.matrices([carrier, *parts])
        positions, rotations = world[carrier][:, :3, 3], _rotations(world[carrier])
        pieces = [
            meshes[nodes[part]["mesh"]].transformed(
                rotations[0].T @ world[part][0, :3, :3],
                rotations[0].T @ (world[part][0, :3, 3] - positions[0]),
            )
            for part in parts
            if nodes[part]["mesh"] in meshes
        ]
        scales = np.linalg.norm(world[carrier][:, :3, :3], axis=1)
        rigid = np.allclose(scales, scales[0], rtol=_STRETCH, atol=0)
        if pieces:
            props.append(_Prop(name, joined(pieces), positions, rotations, rigid))
    return props


def _table_top(prop: _Prop, hand: CapturedHand) -> list[np.ndarray]:
    """A point on the highest level surface that is large enough for a table, if it has one."""
    metres = HAND_LENGTH / hand.length
    surface = prop.mesh.transformed(prop.rotations[0], prop.positions[0]).to_trimesh()
    level = surface.face_normals[:, 1] > _LEVEL
    points, areas = surface.triangles_center[level], surface.area_faces[level] * metres**2
    layers = np.unique((points[:, 1] * metres / _LAYER).round(), return_inverse=True)[1]
    large = np.flatnonzero(np.bincount(layers, areas) > _TABLE_AREA)
    return [points[layers == layer].mean(0) for layer in large[-1:]]


def _handling(prop: _Prop, hands: list[CapturedHand]) -> tuple[float, float]:
    """The way that the object goes while a hand is near it, and then how near the hands come."""
    import trimesh

    frames = slice(None, None, max(1, len(prop.positions) // _SAMPLED_FRAMES))
    positions, rotations = prop.positions[frames], prop.rotations[frames]
    surface = trimesh.sample.sample_surface(prop.mesh.to_trimesh(), _SAMPLED_POINTS, seed=0)[0]
    points = np.hstack([hand.points[frames] for hand in hands])
    gaps = KDTree(surface).query((points - positions[:, None]) @ rotations)[0].min(1)
    near = gaps < _NEAR * hands[0].length / HAND_LENGTH
    # Points on the surface, since a turn in the hand is a way too.
    paths = positions[:, None] + surface[:: _SAMPLED_POINTS // 20] @ rotations.mT
    steps = np.linalg.norm(np.diff(paths, axis=0), axis=2).mean(1)
    return float(steps @ near[1:]), -float(gaps.min())
