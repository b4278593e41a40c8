"""The lights, the backdrop and the floor."""

import mujoco
import numpy as np

from mjxhands.sim.stage import DECORATION

BACKDROP = (0.80, 0.83, 0.88)
# Directions are in the camera's axes. The lamp, which alone casts shadows, is also high up.
_LAMP = np.array([-0.45, 0.0, 0.55])
_LAMP_COLOUR = (0.4, 0.385, 0.36)
_RIM = np.array([0.9, 0.35, -0.6])
_RIM_COLOUR = (0.16, 0.18, 0.22)
_AMBIENT = 0.36
_HEADLIGHT = 0.33
_SHADOW_PIXELS = 1024
_LEAST_EXTENT = 0.55  # m round the focus, within which shadows are cast


def add_studio(
    spec: mujoco.MjSpec, rig: mujoco.MjsBody, axes: np.ndarray, distance: float, floor: float
) -> None:
    """The lights go on `rig`, which stays at what the camera looks at."""
    directional = mujoco.mjtLightType.mjLIGHT_DIRECTIONAL
    extent = max(distance, _LEAST_EXTENT)
    towards = axes @ _LAMP + [0, 0, 1]
    rig.add_light(
        type=directional,
        pos=extent * towards,
        dir=-towards,
        diffuse=_LAMP_COLOUR,
        specular=[0.3] * 3,
    )
    rig.add_light(
        type=directional,
        dir=-axes @ _RIM,
        diffuse=_RIM_COLOUR,
        specular=[0.1] * 3,
        castshadow=False,
    )
    light = spec.visual.headlight
    light.ambient = [_AMBIENT] * 3
    light.diffuse = [_HEADLIGHT] * 3
    light.specular = [0.05] * 3
    spec.stat.extent, spec.visual.map.shadowclip = extent, 1.0
    quality = spec.visual.quality
    quality.shadowsize, quality.numslices, quality.numstacks = _SHADOW_PIXELS, 20, 10
    spec.add_texture(
        name="mjxhands_sky",
        type=mujoco.mjtTexture.mjTEXTURE_SKYBOX,
        builtin=mujoco.mjtBuiltin.mjBUILTIN_FLAT,
        rgb1=BACKDROP,
        rgb2=BACKDROP,
        width=8,
        height=48,
    )
    planes = [geom for geom in spec.geoms if geom.type == mujoco.mjtGeom.mjGEOM_PLANE]
    for plane in planes:
        plane.size = (0, 0, 1)  # without end
    if not planes and np.isfinite(floor):
        spec.worldbody.add_geom(
            type=mujoco.mjtGeom.mjGEOM_PLANE,
            pos=(0, 0, floor),
            size=(0, 0, 1),
            rgba=(*BACKDROP, 1),
            **DECORATION,
        )
