"""A row of meshes, above the convex parts that stand for them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from mjxhands.annotations import Vector
from mjxhands.formats.mesh import Mesh
from mjxhands.render.curves import new_figure
from mjxhands.sim.convex import convex_parts

_LIGHT = np.array([-0.35, 0.5, 0.79])
_PIXELS = 260


def draw_shapes(meshes: Sequence[Mesh], labels: Sequence[str], path: Path) -> None:
    from matplotlib import colormaps

    # From where the last is broadest, and a little to one side.
    axes = np.linalg.eigh(np.cov(meshes[-1].vertices.T))[1][:, ::-1]
    view = Rotation.from_euler("yx", (20, 15), degrees=True).as_matrix() @ axes.T
    reach = max(np.linalg.norm(mesh.vertices, axis=1).max() for mesh in meshes)
    with new_figure(path, (2.4 * len(meshes), 5)) as figure:
        columns = figure.subplots(2, len(meshes), squeeze=False).T
        for (top, bottom), mesh, label in zip(columns, meshes, labels, strict=True):
            parts = [part[ConvexHull(part).simplices] for part in convex_parts(mesh)]
            colours = [[colormaps["tab20"](n % 20)[:3]] * len(p) for n, p in enumerate(parts)]
            top.imshow(_image(mesh.vertices[mesh.faces] @ view.T / reach, (0.3, 0.6, 0.85)))
            bottom.imshow(_image(np.vstack(parts) @ view.T / reach, np.vstack(colours)))
            top.set(title=label)
            bottom.set_title(f"{len(parts)} convex part{'s' * (len(parts) > 1)}", fontsize=9)
            top.set_axis_off()
            bottom.set_axis_off()


def _image(triangles: np.ndarray, colours: Vector) -> np.ndarray:
    """Within the unit cube, seen along -z. Dense points on them get the depth order right."""
    normals = np.cross(*(triangles[:, 1:] - triangles[:, :1]).swapaxes(0, 1))
    areas = np.linalg.norm(normals, axis=1) + 1e-20
    shades = np.array(colours) * (0.4 + 0.6 * np.abs(normals @ _LIGHT) / areas)[:, None]
    random = np.random.default_rng(0)
    owners = random.choice(len(areas), 20 * _PIXELS**2, p=areas / areas.sum())
    points = np.einsum("pc,pci->pi", random.dirichlet(np.ones(3), len(owners)), triangles[owners])
    order = np.argsort(points[:, 2])
    x, y = ((points[order, :2].T * [[1], [-1]] + 1) / 2 * (_PIXELS - 1)).round().astype(int)
    image = np.ones((_PIXELS, _PIXELS, 3))
    image[y, x] = shades[owners[order]]
    return image
