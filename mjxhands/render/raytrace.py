"""Frames from MuJoCo Warp's ray tracer, which needs nothing that pip does not install."""

from collections.abc import Iterator, Sequence

import mujoco
import numpy as np
import warp as wp
from mujoco.mjx.third_party import mujoco_warp

from mjxhands.render.studio import BACKDROP
from mjxhands.render.surfaces import DeformingSurface, load
from mjxhands.sim.poses import pose
from mjxhands.sim.warp_runtime import start_warp


def raytraced_frames(
    model: mujoco.MjModel,
    states: np.ndarray,
    width: int,
    height: int,
    surfaces: Sequence[DeformingSurface] = (),
) -> Iterator[np.ndarray]:
    start_warp()
    data = mujoco.MjData(model)
    pose(model, data, states[0])
    device_model, device_data = mujoco_warp.put_model(model), mujoco_warp.make_data(model)
    context = mujoco_warp.create_render_context(
        model,
        cam_res=(width, height),
        render_rgb=True,
        use_shadows=True,
        use_textures=False,
        background_color=(*BACKDROP, 1.0),
        samples_per_pixel=2 if wp.get_device().is_cuda else 1,
    )
    image = wp.zeros((1, height, width), dtype=wp.vec3)
    for frame, state in enumerate(states):
        pose(model, data, state)
        ids, bounds = context.mesh_bvh_id.numpy(), context.mesh_bounds_size.numpy()
        for number, surface in enumerate(surfaces):
            vertices, _, faces = triangles = surface.at(frame)
            index = load(model, data, number, triangles)
            mesh = wp.Mesh(wp.array(vertices, wp.vec3), wp.array(faces.ravel(), wp.int32))
            del context.mesh_registry[ids[index]]
            context.mesh_registry[mesh.id] = mesh
            ids[index], bounds[index] = mesh.id, np.abs(vertices).max(0)
        context.mesh_bvh_id.assign(ids)
        context.mesh_bounds_size.assign(bounds)
        device_model.mesh_normal.assign(model.mesh_normal)
        context.mesh_facenormal.assign(model.mesh_facenormal)
        quats = np.zeros((model.ngeom, 4))
        for quat, matrix in zip(quats, data.geom_xmat, strict=True):
            mujoco.mju_mat2Quat(quat, matrix)
        names = ("geom_xpos", "cam_xpos", "cam_xmat", "light_xpos", "light_xdir")
        for name, values in {"geom_xquat": quats, **{n: getattr(data, n) for n in names}}.items():
            field = getattr(device_data, name)
            field.assign(values.astype(np.float32).reshape(field.numpy().shape))
        mujoco_warp.refit_bvh(device_model, device_data, context)
        mujoco_warp.render(device_model, device_data, context)
        mujoco_warp.get_rgb(context, 0, image)
        yield np.round(255 * image.numpy()[0]).astype(np.uint8)
