"""Find the hands, the object's motion and its mesh among BVH files."""

from collections.abc import Sequence
from pathlib import Path

from mjxhands.errors import UserError
from mjxhands.formats.bvh import Motion, read_bvh
from mjxhands.formats.captures.capture import Capture, CapturedHand, ReadOptions
from mjxhands.formats.captures.neighbours import choose_mesh, files_in, named_files, named_mesh
from mjxhands.formats.captures.skeleton import UNKNOWN_NAMES, find_hands, why_no_hand
from mjxhands.formats.mesh import ENDINGS

Candidate = tuple[Path, Motion, int]


def read_bvh_capture(source: Path, objects: Sequence[str], options: ReadOptions) -> Capture:
    """`source` is a folder, or one BVH file in it."""
    folder = source if source.is_dir() else source.parent
    named = named_files(folder, objects)
    mesh = named_mesh(folder, objects)
    motion_file = next((path for path in named if path.suffix.lower() == ".bvh"), None)
    joint = next((p.name for p in named if p.suffix.lower() not in (*ENDINGS, ".bvh")), None)

    beside = files_in(folder, (".bvh",))
    motions = {path: read_bvh(path) for path in (beside if source.is_dir() else [source])}
    hands = _hands(source, motions)
    if motion_file:
        candidates = _object_joints({motion_file: read_bvh(motion_file)}, joint)
    else:
        candidates = _object_joints(motions, joint)
        if not candidates and source.is_file():
            candidates = _object_joints({path: read_bvh(path) for path in beside}, joint)
    path, motion, index = _one_object(source, candidates, mesh)

    used = {other: motions[other] for other in hands} | {path: motion}
    frames, notes = _shared_frames(used, path)
    name = motion.joints[index].name
    chosen, own = choose_mesh(folder, mesh, (name, path.stem))
    positions, rotations = motion.poses()
    every_hand = [hand for found in hands.values() for hand in found]
    return Capture(
        hands=[hand.with_points(hand.points[:frames]) for hand in every_hand],
        object_name=f"{name} in {path.name}",
        positions=positions[:frames, index],
        rotations=rotations[:frames, index],
        fps=options.fps or motion.fps,
        mesh=chosen,
        own_mesh=own,
        notes=notes,
    )


def _hands(source: Path, motions: dict[Path, Motion]) -> dict[Path, list[CapturedHand]]:
    hands = {path: found for path, motion in motions.items() if (found := find_hands(motion, path))}
    if not hands:
        reasons = filter(None, (why_no_hand(motion.joints) for motion in motions.values()))
        reason = next(reasons, UNKNOWN_NAMES)
        raise UserError(f"{source}: found no hand, as {reason}.")
    return hands


def _shared_frames(motions: dict[Path, Motion], object_file: Path) -> tuple[int, dict[str, str]]:
    """The number of frames that all the files have, which may differ by one, and a note if so."""
    own = motions[object_file]
    for path, motion in motions.items():
        if abs(len(motion.values) - len(own.values)) > 1 or motion.fps != own.fps:
            raise UserError(
                f"{path} has {len(motion.values)} frames at {motion.fps:g} fps, "
                f"but {object_file} has {len(own.values)} at {own.fps:g}. They must match."
            )
    frames = min(len(motion.values) for motion in motions.values())
    notes = [f"{path.name} has {motion.note}" for path, motion in motions.items() if motion.note]
    if longer := [path.name for path, motion in motions.items() if len(motion.values) > frames]:
        notes.append(f"the last frame of {' and '.join(longer)} is left out, as the others lack it")
    return frames, {"rows": "; ".join(notes)} if notes else {}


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
