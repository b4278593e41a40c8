"""Find the hands, the object's motion and its mesh among a capture's files."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mjxhands.errors import UserError
from mjxhands.formats.bvh import Motion, read_bvh
from mjxhands.formats.mesh import ENDINGS
from mjxhands.formats.skeleton import CapturedHand, find_hands


@dataclasses.dataclass(frozen=True, eq=False)
class Capture:
    hands: list[CapturedHand]
    object_name: str
    positions: np.ndarray  # (frames, 3) the object's
    rotations: np.ndarray  # (frames, 3, 3)
    fps: float
    mesh: Path
    own_mesh: Path | None  # the folder's, when `mesh` is another

    def transformed(self, matrix: np.ndarray, frames: slice = slice(None)) -> "Capture":
        """In other units and axes. The object's own axes change in the same way."""
        return dataclasses.replace(
            self,
            hands=[hand.transformed(matrix, frames) for hand in self.hands],
            positions=self.positions[frames] @ matrix.T,
            rotations=matrix @ self.rotations[frames] @ np.linalg.inv(matrix),
        )


def read_capture(source: Path, objects: Sequence[str] = ()) -> Capture:
    """`source` is a folder or one BVH file in it. `objects` name a mesh, a BVH file or a joint."""
    if not source.exists():
        raise UserError(f"{source}: no such folder or file")
    folder = source if source.is_dir() else source.parent
    files = sorted(p for p in folder.iterdir() if p.is_file() and not p.name.startswith("."))
    named = [folder / n if (folder / n).is_file() else Path(n).expanduser() for n in objects]
    mesh = next((path for path in named if path.suffix.lower() in ENDINGS), None)
    motion_file = next((path for path in named if path.suffix.lower() == ".bvh"), None)
    joint = next((p.name for p in named if p.suffix.lower() not in (*ENDINGS, ".bvh")), None)

    beside = [path for path in files if path.suffix.lower() == ".bvh"]
    motions = {path: read_bvh(path) for path in (beside if source.is_dir() else [source])}
    if not motions:
        raise UserError(f"{source}: no .bvh file here")
    hands = {path: found for path, motion in motions.items() if (found := find_hands(motion, path))}
    if not hands:
        raise UserError(
            f"{source}: found no hand. Its joints' names must hold thumb, index, middle, ring and "
            "pinky or little, as in Mixamo, Unity and MANO skeletons."
        )
    if motion_file:
        candidates = _object_joints({motion_file: read_bvh(motion_file)}, joint)
    else:
        candidates = _object_joints(motions, joint)
        if not candidates and source.is_file():
            candidates = _object_joints({path: read_bvh(path) for path in beside}, joint)
    path, motion, index = _one_object(source, candidates, mesh)

    for other in hands:
        if (len(motions[other].values), motions[other].fps) != (len(motion.values), motion.fps):
            raise UserError(
                f"{other} has {len(motions[other].values)} frames at {motions[other].fps:g} fps, "
                f"but {path} has {len(motion.values)} at {motion.fps:g}. They must match."
            )
    name = motion.joints[index].name
    meshes = [p for p in files if p.suffix.lower() in ENDINGS]
    meshes = [p for p in meshes if p.stem.lower() in (name.lower(), path.stem.lower())] or meshes
    own = meshes[0] if len({p.stem for p in meshes}) == 1 else None
    mesh = mesh or own
    if mesh is None:
        listed = ", ".join(p.name for p in meshes) or f"none ({', '.join(ENDINGS)})"
        raise UserError(f"{folder}: name the object's mesh with --object. Meshes here: {listed}")
    positions, rotations = motion.poses()
    return Capture(
        hands=[hand for found in hands.values() for hand in found],
        object_name=f"{name} in {path.name}",
        positions=positions[:, index],
        rotations=rotations[:, index],
        fps=motion.fps,
        mesh=mesh,
        own_mesh=own if own and own.resolve() != mesh.resolve() else None,
    )


Candidate = tuple[Path, Motion, int]


def _object_joints(motions: dict[Path, Motion], wanted: str | None) -> list[Candidate]:
    """The joint with the wanted name, else those that travel freely and carry nothing."""
    found = []
    for path, motion in motions.items():
        parents = {joint.parent for joint in motion.joints}
        for index, joint in enumerate(motion.joints):
            on_stage = joint.parent < 0 or (joint.parent == 0 and not motion.joints[0].channels)
            free = len(joint.channels) == 6 and index not in parents and on_stage
            if wanted == joint.name or (free and wanted in (None, path.stem)):
                found.append((path, motion, index))
    return found


def _one_object(source: Path, candidates: list[Candidate], mesh: Path | None) -> Candidate:
    if not candidates:
        raise UserError(
            f"{source}: found no object, which is a BVH root with position and rotation channels. "
            "Name its file or its joint with --object."
        )
    if mesh:
        matching = [c for c in candidates if mesh.stem in (c[0].stem, c[1].joints[c[2]].name)]
        candidates = matching or candidates
    if len(candidates) > 1:
        listed = ", ".join(f"{m.joints[index].name} ({p.name})" for p, m, index in candidates)
        raise UserError(f"{source}: several objects; choose one with --object: {listed}")
    return candidates[0]
