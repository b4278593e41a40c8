"""Repairs that make a mesh the boundary of a solid. A sound mesh passes through them unchanged."""

import functools

import numpy as np

from .shells import components, edge_labels, enclosure, find_shells, proper
from .triangles import Mesh

_MOST_SHELLS = 500  # the largest, which are compared with each other
_SAMPLES = 500  # points on a shell, beside its vertices, that must all be inside another
_MOST_VERTICES = 10_000  # of a shell, that are tried
_FIRST_TRIED = 16  # of those points, which mostly settle it
_STRAY_COPIES = 0.01  # of the area; a scan has a few such slivers, which do no harm
_TOUCHING = 1e-4  # of a shell's size, within which it lies against another


def oriented(mesh: Mesh) -> Mesh:
    """Wind every face anticlockwise from outside. The wall of a sealed hollow faces the hollow."""
    kept = np.flatnonzero(proper(mesh.faces))
    if not len(kept):
        return mesh
    faces = mesh.faces[kept]
    shells = find_shells(faces)
    labels = shells.labels
    triangles = (mesh.vertices - mesh.centre)[faces]
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    flips = shells.flipped & shells.mixed[labels]
    normals[flips] *= -1
    volumes = _volumes(triangles, normals, labels)
    inverted = volumes < 0
    if len(volumes) > 1 and inverted.any():
        # A shell that was wound both ways does not say which way it was meant, so it faces out.
        mended = shells.mixed & inverted
        normals[mended[labels]] *= -1
        agreed = Mesh(mesh.vertices, _flip(faces, flips ^ mended[labels]))
        inverted = mended ^ _inside_out(agreed, normals, labels, shells.closed, shells.mixed)
    wrong = np.zeros(len(mesh.faces), bool)
    wrong[kept] = flips ^ inverted[labels]
    return Mesh(mesh.vertices, _flip(mesh.faces, wrong)) if wrong.any() else mesh


def without_copies(mesh: Mesh) -> Mesh:
    """Keep one of each face that is there twice, and none of a wall that two solids share."""
    faces = mesh.faces[proper(mesh.faces)]
    areas = Mesh(mesh.vertices, faces).to_trimesh().area_faces
    _, first, kinds = np.unique(np.sort(faces), axis=0, return_index=True, return_inverse=True)
    if areas[first].sum() >= (1 - _STRAY_COPIES) * areas.sum():
        return mesh
    rising = (faces < np.roll(faces, -1, axis=1)).sum(1) == 2
    two_sided = (np.bincount(kinds, rising) > 0) & (np.bincount(kinds, ~rising) > 0)
    faces = faces[first]
    labels, edges = find_shells(faces).labels, edge_labels(faces)
    uses = np.bincount(edges.ravel())[edges]
    # A wall has two sides all over, and meets faces with one side all round its rim.
    one_sided = np.bincount(edges.ravel(), np.repeat(~two_sided, 3))[edges]
    walled = two_sided & ((uses == 2) | (one_sided >= 2)).all(1)
    meets = (uses % 2 == 1).any(1)
    walls = (np.bincount(labels, ~walled) == 0) & (np.bincount(labels, meets) > 0)
    return oriented(_part(mesh, faces[~walls[labels]]))


def without_buried(mesh: Mesh) -> Mesh:
    """Drop the shells that lie within the solid of another, as the contents of a can do."""
    faces = mesh.faces[proper(mesh.faces)]
    shells = find_shells(faces) if len(faces) else None
    if shells is None or len(shells.closed) == 1:
        return mesh
    parts = _largest(Mesh(mesh.vertices, faces), shells.labels)
    hollow = {shell for shell, part in parts.items() if _signed_volume(part) < 0}
    buried = np.zeros(len(shells.closed), bool)
    for shell, parent in _parents(parts, shells.closed).items():
        buried[shell] = parent not in hollow and not (shell in hollow and shells.closed[shell])
    return _part(mesh, faces[~buried[shells.labels]]) if buried.any() else mesh


def _inside_out(
    mesh: Mesh, normals: np.ndarray, labels: np.ndarray, closed: np.ndarray, mended: np.ndarray
) -> np.ndarray:
    """Say for each shell whether it faces the wrong way. The faces of each one agree already."""
    triangles = (mesh.vertices - mesh.centre)[mesh.faces]
    inwards = _volumes(triangles, normals, labels) < 0
    parts = _largest(mesh, labels)
    # An open shell may be one patch of a surface, so it turns only with the shells that it meets.
    groups = _groups(parts, len(closed))
    wrong = (_volumes(triangles, normals, groups[labels]) < 0)[groups]
    judged = np.isin(np.arange(len(closed)), list(parts)) & closed
    wrong = np.where(judged | mended, inwards, wrong)
    hollow = np.zeros(len(closed), bool)
    for shell, parent in _parents(parts, closed).items():
        hollow[shell] = not hollow[parent] and inwards[shell] != inwards[parent]
        wrong[shell] = inwards[shell] != hollow[shell] if closed[shell] else wrong[shell]
    # The outside of a hollow thing may be a surface with holes, in which nothing counts as lying.
    for shell in np.flatnonzero(judged & inwards & wrong).tolist():
        around = ~closed & (groups == groups[shell])
        if around.any() and _is_within(parts[shell], _part(mesh, mesh.faces[around[labels]])):
            wrong[shell] = wrong[around].all()
    return wrong


def _volumes(triangles: np.ndarray, normals: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Return six times the signed volume under each label, about the middle of its surface."""
    middles, areas = triangles.mean(1), np.linalg.norm(normals, axis=1)
    moments = np.column_stack([np.bincount(labels, areas * axis) for axis in middles.T])
    centres = moments / np.bincount(labels, areas).clip(min=np.finfo(float).tiny)[:, None]
    return np.bincount(labels, np.einsum("fi,fi->f", middles - centres[labels], normals))


def _signed_volume(mesh: Mesh) -> float:
    return float(np.linalg.det((mesh.vertices - mesh.centre)[mesh.faces]).sum()) / 6


def _flip(faces: np.ndarray, which: np.ndarray) -> np.ndarray:
    return np.where(which[:, None], faces[:, ::-1], faces)


def _part(mesh: Mesh, faces: np.ndarray) -> Mesh:
    """Return the mesh of these faces, with only the vertices that they use."""
    used, corners = np.unique(faces, return_inverse=True)
    return Mesh(mesh.vertices[used], corners.reshape(-1, 3))


def _largest(mesh: Mesh, labels: np.ndarray) -> dict[int, Mesh]:
    """Return the shells with the largest areas, by their labels."""
    areas = np.bincount(labels, mesh.to_trimesh().area_faces)
    order = np.argsort(labels, kind="stable")
    bounds = np.r_[0, np.cumsum(np.bincount(labels))]
    return {
        int(shell): _part(mesh, mesh.faces[order[bounds[shell] : bounds[shell + 1]]])
        for shell in np.argsort(-areas, kind="stable")[:_MOST_SHELLS]
    }


def _box(mesh: Mesh, margin: float = _TOUCHING) -> tuple[np.ndarray, np.ndarray]:
    """Return the lowest and highest corner of the bounding box, widened by a share of its size."""
    half = mesh.extents / 2 + margin * mesh.extents.max()
    return mesh.centre - half, mesh.centre + half


def _is_within(inner: Mesh, outer: Mesh) -> bool:
    low, high = _box(outer, -_TOUCHING)
    return bool(((low < inner.vertices) & (inner.vertices < high)).all())


def _groups(parts: dict[int, Mesh], count: int) -> np.ndarray:
    """Label shells alike if their bounding boxes meet. Too many to compare are all one group."""
    if len(parts) < count:
        return np.zeros(count, int)
    low, high = np.array([_box(parts[shell]) for shell in range(count)]).swapaxes(0, 1)
    first, second = np.nonzero(((low[:, None] <= high) & (low <= high[:, None])).all(2))
    return components(first, second, count)


def _parents(parts: dict[int, Mesh], closed: np.ndarray) -> dict[int, int]:
    """Return the smallest closed shell around each shell that has one, from the outside inwards."""
    sizes = {shell: abs(_signed_volume(part)) * closed[shell] for shell, part in parts.items()}
    shells = sorted(parts, key=lambda shell: -sizes[shell])
    low, high = np.array([_box(parts[shell]) for shell in shells]).swapaxes(0, 1)
    slack = 2 * _TOUCHING * (high - low).max(1, keepdims=True)
    inside = functools.cache(lambda shell: enclosure(parts[shell].vertices[parts[shell].faces]))
    parents = {}
    for rank, shell in enumerate(shells):
        boxed = ((low - slack <= low[rank]) & (high[rank] <= high + slack)).all(1) & closed[shells]
        if not len(candidates := np.flatnonzero(boxed[:rank])):
            continue
        points = _just_inside(parts[shell])
        for outer in (shells[index] for index in candidates[::-1]):
            if inside(outer)(points[-_FIRST_TRIED:]) and inside(outer)(points):
                parents[shell] = outer
                break
    return parents


def _just_inside(shell: Mesh) -> np.ndarray:
    """Return points all over a shell, sunk a little so that none lies on a face that it touches."""
    import trimesh

    surface = shell.to_trimesh()
    samples, faces = trimesh.sample.sample_surface(surface, _SAMPLES, seed=0)[:2]
    some = slice(None, None, 1 + len(shell.vertices) // _MOST_VERTICES)
    points = np.vstack([shell.vertices[some], samples])
    normals = np.vstack([surface.vertex_normals[some], surface.face_normals[faces]])
    depth = _TOUCHING * shell.extents.max() * np.sign(_signed_volume(shell))
    return points - depth * normals
