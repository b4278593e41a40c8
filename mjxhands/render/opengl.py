"""Frames from MuJoCo's OpenGL renderer.

It runs in a child process: the GL platform must be chosen before MuJoCo is imported, and a broken
driver may crash the process that tries it.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mjxhands.errors import UserError, unknown

_PLATFORMS = {"linux": ("egl", "osmesa"), "darwin": ("cgl",)}.get(sys.platform, ("glfw",))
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
    platform: str, model: object, states: np.ndarray, width: int, height: int
) -> Iterator[np.ndarray]:
    import mujoco

    with tempfile.TemporaryDirectory() as folder:
        mujoco.mj_saveModel(model, str(Path(folder) / "model.mjb"))
        np.save(Path(folder) / "states.npy", states)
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

    from mjxhands.sim.poses import pose

    pipe = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # drivers print, too
    model = mujoco.MjModel.from_binary_path(str(folder / "model.mjb"))
    model.vis.global_.offwidth, model.vis.global_.offheight = width, height
    data = mujoco.MjData(model)
    with pipe, mujoco.Renderer(model, height, width) as renderer:
        for state in np.load(folder / "states.npy"):
            pose(model, data, state)
            renderer.update_scene(data, camera=0)
            pipe.write(renderer.render().tobytes())


if __name__ == "__main__":
    _draw(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]))
