"""Clips as one physics, and as arrays that the compiled step indexes by clip and frame."""

import dataclasses
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.hands.clip import FPS, Clip
from mjxhands.hands.scene import Scene, clip_scene
from mjxhands.sim.backend import Backend
from mjxhands.sim.convex import convex_parts
from mjxhands.sim.scenes import SceneSet, fill_slots
from mjxhands.sim.stage import CONTACTS, empty_stage

from ..config import ImitateConfig
from ..reference import Frame, ModelIndices, Pose, reference_arrays
from ..task import ImitateState
from .clips import named

_OUT_OF_REACH = 10.0  # m below the object, at which the table of a clip lies that has none
_CHUNK = 1024  # frames at a time, so that sets of all sizes share one compiled program


class ClipLibrary:
    """The frames of all clips follow one another, so memory grows with their total."""

    def __init__(
        self, names: Sequence[str], clips: Sequence[Clip], config: ImitateConfig, backend: Backend
    ) -> None:
        self.clips, self._config = clips, config
        self.tables = np.array([_table(clip) for clip in clips])
        on_tables = any(clip.table is not None for clip in clips)
        parts = max(len(convex_parts(clip.mesh)) for clip in clips)
        scenes = []
        for name, clip, table in zip(names, clips, self.tables, strict=True):
            with named(name):
                scenes.append(
                    self.scene(dataclasses.replace(clip, table=table if on_tables else None))
                )
            if len(clips) > 1:
                fill_slots(scenes[-1].spec, clip.mesh, clip.mass, parts)
        self.physics = SceneSet(
            [scene.spec for scene in scenes],
            backend,
            control_hz=FPS,
            links=scenes[0].links,
            max_contacts=max(scene.max_contacts for scene in scenes),
        )
        self.indices = ModelIndices.of(scenes[0], self.physics)
        self.lengths = np.array([clip.frames for clip in clips])
        self._first_rows = np.cumsum(self.lengths) - self.lengths
        self._frames = self._all_frames(scenes)

    def scene(self, clip: Clip) -> Scene:
        stage = empty_stage(CONTACTS[self._config.contacts], self._config.friction)
        return clip_scene(
            clip, stage, self_collision=self._config.self_collision, table_contact=True
        )

    def last_frame(self, clip: Array) -> Array:
        return jnp.asarray(self.lengths - 1)[clip]

    def frame(self, clip: Array, frame: Array) -> Frame:
        """Past a clip's end, its last."""
        row = jnp.asarray(self._first_rows)[clip] + jnp.minimum(frame, self.last_frame(clip))
        return jax.tree.map(lambda rows: rows[row], self._frames)

    def pose(self, clip: Array, qpos: Array) -> Pose:
        return self.indices.pose_from(qpos, *self.physics.poses_in(clip, qpos))

    def _all_frames(self, scenes: Sequence[Scene]) -> Frame:
        each = map(reference_arrays, self.clips, scenes, self.physics.models)
        qpos, starts, qvel, ctrl = (np.vstack(rows) for rows in zip(*each, strict=True))
        owners = np.repeat(np.arange(len(self.clips)), self.lengths)
        chunks = np.resize(np.arange(len(qpos)), (len(qpos) // _CHUNK + 1, _CHUNK))
        poses_of = jax.jit(jax.vmap(self.pose))
        poses = [poses_of(owners[rows], qpos[rows]) for rows in chunks]
        pose = jax.tree.map(lambda *parts: np.concatenate(parts)[: len(qpos)], *poses)
        return Frame(*jax.tree.map(jnp.asarray, (pose, starts, qvel, ctrl)))


def clip_of(state: ImitateState) -> Array:
    """The number of a world's clip."""
    assert state.shape is not None
    return state.shape


def _table(clip: Clip) -> float:
    return clip.object_pose[:, 2].min() - _OUT_OF_REACH if clip.table is None else clip.table
