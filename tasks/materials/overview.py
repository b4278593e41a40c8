"""A coarse map of all the material, which only the critic sees."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.particles.tools import ToolState

# Sectors are narrowest on the tool's side. Angles are in radians, and lengths in units.
_BEARINGS = np.array([0, 0.3, 0.65, 1.1, 1.7, 2.4, np.pi, -2.4, -1.7, -1.1, -0.65, -0.3], "f")
_SECTOR_WIDTHS = np.array([0.3, 0.35, 0.45, 0.6, 0.7, 0.75, 0.75, 0.75, 0.7, 0.6, 0.45, 0.35], "f")
_RINGS = np.array([0.7, 1.0, 1.3, 1.8, 2.4, 3.1], "f")
_RING_WIDTHS = np.array([0.3, 0.3, 0.4, 0.6, 0.7, 0.9], "f")
_USUAL_SPEED = 4  # of the tool


def around_goal(points: Array, volumes: Array, tool: ToolState) -> Array:
    """The material by ring and bearing about the origin, as seen from the tool's side of it.

    The tool's yaw and velocity follow, in the same frame.
    """
    radial = tool.pose[:2] / (jnp.linalg.norm(tool.pose[:2]) + 1e-6)
    bearing = jnp.arctan2(radial[1], radial[0])
    distance = jnp.linalg.norm(points, axis=-1) + 1e-6
    rays = bearing + _BEARINGS[:, None]
    cosines = (jnp.cos(rays) * points[:, 0] + jnp.sin(rays) * points[:, 1]) / distance
    sectors = (1 - (1 - cosines) / (1 - np.cos(_SECTOR_WIDTHS[:, None]))).clip(min=0) ** 2
    rings = (1 - jnp.abs(distance - _RINGS[:, None]) / _RING_WIDTHS[:, None]).clip(min=0)
    grid = jnp.log1p(sectors @ (volumes * rings).T) / 2

    twist = 2 * (tool.pose[3] - bearing)  # a blade's two faces are alike
    outward = tool.speed[:2] @ radial / _USUAL_SPEED
    sideways = (tool.speed[1] * radial[0] - tool.speed[0] * radial[1]) / _USUAL_SPEED
    return jnp.append(grid, jnp.array([jnp.cos(twist), jnp.sin(twist), outward, sideways]))
