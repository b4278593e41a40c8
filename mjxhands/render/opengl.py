"""Frames from MuJoCo's OpenGL renderer.

It runs in a child process: the GL platform must be chosen before MuJoCo is imported, and a broken
driver may crash the process that tries it.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mjxhands.errors import UserError, unknown

if TYPE_CHECKING:
    from mjxhands.render.surfaces import DeformingSurface

_PLATFORMS = {"linux": ("egl", "osmesa"), "darwin": ("cgl",)}.get(sys.platform, ("glfw",))
_SPARE_GEOMS = 10_000  # for sites and tendons
_PROBE = (
    "import mujoco as mj; m = mj.MjModel.from_xml_string('<mujoco/>'); "
    "r = mj.Renderer(m, 32, 32); r.update_scene(mj.MjData(m)); r.render(); r.close()"
)


def working_opengl() -> str | None:
    """The first GL platform that can draw here. MJXHANDS_RENDERER names the only one to try."""
    wanted = os.environ.get("MJXHANDS_RENDERER")
    if wanted == "warp":
        return None
    if wanted and wanted not in _PLATFORMS:
        raise unknown("MJXHANDS_RENDERER", wanted, (*_PLATFORMS, "warp"))
    for platform in [wanted] if wanted else _PLATFORMS:
        command = [sys.executable, "-c", _PROBE]
        if not subprocess.run(command, env=_environment(platform), capture_output=True).returncode:
            return platform
    return None


def opengl_frames(
    platform: str,
    model: object,
    states: np.ndarray,
    width: int,
    height: int,
    surfaces: Sequence["DeformingSurface"] = (),
) -> Iterator[np.ndarray]:
    import mujoco

    with tempfile.TemporaryDirectory() as folder:
        mujoco.mj_saveModel(model, str(Path(folder) / "model.mjb"))
        np.save(Path(folder) / "states.npy", states)
        (Path(folder) / "surfaces.pickle").write_bytes(pickle.dumps(surfaces))
        command = [sys.executable, "-P", "-m", __name__, folder, str(width), str(height)]
        with subprocess.Popen(command, env=_environment(platform), stdout=subprocess.PIPE) as child:
            assert child.stdout is not None
            for _ in states:
                pixels = child.stdout.read(width * height * 3)
                if len(pixels) < width * height * 3:
                    raise UserError(f"the {platform} renderer failed. Set MJXHANDS_RENDERER=warp.")
                yield np.frombuffer(pixels, np.uint8).reshape(height, width, 3)


def _environment(platform: str) -> dict[str, str]:
    inherited = {key: value for key, value in os.environ.items() if key != "PYOPENGL_PLATFORM"}
    return inherited | {"MUJOCO_GL": platform}


def _draw(folder: Path, width: int, height: int) -> None:
    import mujoco

    from mjxhands.render.soft_shadows import softened
    from mjxhands.render.surfaces import load
    from mjxhands.sim.poses import pose

    pipe = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # drivers print, too
    model = mujoco.MjModel.from_binary_path(str(folder / "model.mjb"))
    model.vis.global_.offwidth, model.vis.global_.offheight = width, height
    data = mujoco.MjData(model)
    surfaces = pickle.loads((folder / "surfaces.pickle").read_bytes())
    gl = mujoco.GLContext(width, height)
    gl.make_current()
    context = mujoco.MjrContext(model, mujoco.mjtFontScale.mjFONTSCALE_50)
    context.readDepthMap = mujoco.mjtDepthMap.mjDEPTH_ZEROFAR
    mujoco.mjr_setBuffer(mujoco.mjtFramebuffer.mjFB_OFFSCREEN, context)
    scene, camera = mujoco.MjvScene(model, model.ngeom + _SPARE_GEOMS), mujoco.MjvCamera()
    scene.flags[mujoco.mjtRndFlag.mjRND_HAZE] = False
    camera.type, camera.fixedcamid = mujoco.mjtCamera.mjCAMERA_FIXED, 0
    viewport, nearness = mujoco.MjrRect(0, 0, width, height), np.empty((height, width), np.float32)

    def picture(shadows: bool) -> np.ndarray:
        pixels = np.empty((height, width, 3), np.uint8)
        scene.flags[mujoco.mjtRndFlag.mjRND_SHADOW] = shadows
        mujoco.mjr_render(viewport, scene, context)
        mujoco.mjr_readPixels(pixels, nearness if shadows else None, viewport, context)
        return pixels

    with pipe:
        for frame, state in enumerate(np.load(folder / "states.npy")):
            pose(model, data, state)
            for number, surface in enumerate(surfaces):
                mujoco.mjr_uploadMesh(model, context, load(model, data, number, surface.at(frame)))
            everything = mujoco.mjtCatBit.mjCAT_ALL
            mujoco.mjv_updateScene(model, data, mujoco.MjvOption(), None, camera, everything, scene)
            pipe.write(softened(picture(False), picture(True), nearness)[::-1].tobytes())
    context.free()
    gl.free()


if __name__ == "__main__":
    _draw(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]))
