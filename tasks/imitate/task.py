"""The imitation task of section 4, on one shape or on a different one in each world."""

from pathlib import Path
from typing import ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.errors import UserError
from mjxhands.hands.bones import Hand
from mjxhands.hands.overlap import finger_overlap
from mjxhands.hands.scene import Scene, clip_scene
from mjxhands.hands.transmission import per_actuator, residual_meanings
from mjxhands.render.shapes import draw_shapes
from mjxhands.sim import rotations
from mjxhands.sim.backend import Backend
from mjxhands.sim.convex import collision_error
from mjxhands.sim.physics import Physics
from mjxhands.sim.shapes import add_shapes, shape_parameters
from mjxhands.sim.stage import CONTACTS, empty_stage
from mjxhands.sim.world import World
from mjxhands.task import Outcome, State, Task, joined, low_pass, select
from mjxhands.task.protocols import (
    DescribesActions,
    DescribesObservation,
    DrawsStages,
    HasFacts,
    HasPeaks,
    ShowsGoal,
    ShowsReference,
    Staged,
)

from .clips import shaped_clips
from .config import ImitateConfig
from .observations import paper_observation, time_marks, tracking_observation
from .push import Disturbance, draw_push, fingertip_wrench
from .reference import Frame, ModelIndices, Pose, reference_frames
from .rewards import imitation_reward, squeeze_cost
from .starts import Moment, draw_start, earlier_moment, empty_trail, extended


class ImitateState(State):
    pose: Pose  # of `world`, kept because kinematics is the dearest part of a step
    frame: Array  # () the clip's frame that the world should be at
    filtered: Array  # (actions,)
    last_failure: Array  # () the frame at which this world last lost the object, or -1
    limits: Array  # () the share of the paper's limits that applies to this episode
    shape: Array | None = None  # () which, if the task has several
    push: Disturbance | None = None
    end: Array | None = None  # () the episode's last frame, with `start.past`
    trail: Moment | None = None  # with `start.own`
    failed_trail: Moment | None = None  # the trail as it was at `last_failure`

    @property
    def moment(self) -> Moment:
        return Moment(self.frame, self.world.qpos, self.world.qvel, self.filtered)


class Imitate(
    Task[ImitateState],
    Staged[ImitateState],
    DrawsStages,
    HasPeaks[ImitateState],
    HasFacts,
    DescribesObservation[ImitateState],
    DescribesActions,
    ShowsGoal[ImitateState],
    ShowsReference[ImitateState],
):
    Config: ClassVar[type] = ImitateConfig
    policy_keys: ClassVar[tuple[str, ...]] = ("task.marks",)  # which an `init` brings along
    tracking_term = "joints"
    scene: Scene

    def __init__(self, config: ImitateConfig, backend: Backend, staged: bool = False) -> None:
        self.config = config
        shares = self._name_stages(staged)
        self.clips = clips = shaped_clips(config, shares)
        clip, meshes = clips[-1], [each.mesh for each in clips]
        stage = empty_stage(CONTACTS[config.contacts], config.friction)
        self.scene = clip_scene(clip, stage, self_collision=config.self_collision)
        more_contacts = 2 * add_shapes(self.scene.spec, meshes) if staged else 0
        self.physics = Physics(
            self.scene.spec,
            backend,
            control_hz=clip.fps,
            links=self.scene.links,
            max_contacts=self.scene.max_contacts + more_contacts,
        )
        if not np.isclose(self.physics.dt * clip.fps, 1):
            raise UserError(f"{config.clip}: {clip.fps:g} fps does not divide the physics' rate")
        masses = [each.mass for each in clips]
        self.shapes = shape_parameters(self.physics.model, meshes, masses) if staged else {}
        self.indices = ModelIndices.of(self.scene, self.physics)
        self.frames = reference_frames(clips, self.scene, self.indices)
        self._size_actions()
        self.horizon = clip.frames - 1

    def _name_stages(self, staged: bool) -> list[float]:
        """Returns each shape's share of the way to the target."""
        config = self.config
        shares = np.linspace(0, 1, config.morphs + 2).tolist() if staged else [config.shape]
        self.stages = tuple(f"{share:.2g}" for share in shares) * staged
        return shares

    def _size_actions(self) -> None:
        ranges = self.config.wrist_travel, self.config.wrist_range, self.config.finger_range
        self.scale = np.concatenate([per_actuator(hand, *ranges) for hand in self.scene.hands])
        self.action_size = len(self.scale)

    @property
    def push_frames(self) -> int:
        return round(self.config.push_seconds / self.physics.dt)

    @classmethod
    def staged(cls, config: ImitateConfig, backend: Backend) -> Self:
        if config.target is None:
            raise UserError("method=curriculum needs task.target, the mesh to carry the clip to")
        return cls(config, backend, staged=True)

    def reference(self, frame: Array, shape: Array | None = None) -> Frame:
        row = jnp.minimum(frame, self.horizon) + (
            0 if shape is None else shape * (self.horizon + 1)
        )
        return jax.tree.map(lambda rows: rows[row], self.frames)

    def _last_frame(self, shape: Array | None) -> Array | int:
        return self.horizon

    def _with_shape(self, world: World, shape: Array | None) -> World:
        own = {name: jnp.asarray(rows)[shape] for name, rows in self.shapes.items()}
        return world.replace(parameters=world.parameters | own)

    def _pose(self, state: ImitateState, qpos: Array) -> Pose:
        return self.indices.pose(qpos)

    def _controls(self, state: ImitateState, filtered: Array) -> Array:
        """Section 4.3: a filtered residual on the reference pose."""
        return self.reference(state.frame, state.shape).ctrl + self.scale * filtered

    def start_at(
        self, key: Array, frame: Array, shape: Array | None, last_failure: Array, limits: float
    ) -> ImitateState:
        reference, push, start = self.reference(frame, shape), None, self.config.start
        world = self.physics.make_world(reference.qpos, reference.qvel)
        if self.config.push:
            last = jnp.maximum(0, self._last_frame(shape) - self.push_frames)
            push = draw_push(key, self.config.push, len(self.indices.tips), frame, last)
        state = ImitateState(
            world=self._with_shape(world, shape),
            pose=reference.pose,
            frame=frame,
            filtered=jnp.zeros(self.action_size),
            last_failure=last_failure,
            limits=jnp.float32(limits),
            shape=shape,
            push=push,
            end=jnp.int32(self._last_frame(shape)) if start.past else None,
        )
        trail = empty_trail(state.moment, start) if start.own else None
        return state.replace(trail=trail, failed_trail=trail)

    def reset(self, key: Array) -> ImitateState:
        return self.reset_on(key, jnp.int32(len(self.stages) - 1))

    def reset_on(self, key: Array, stage: Array) -> ImitateState:
        shape = stage if self.stages else None
        return self.start_at(key, jnp.zeros((), int), shape, jnp.full((), -1, int), 1.0)

    def restart(self, key: Array, ended: ImitateState, outcome: Outcome) -> ImitateState:
        config = self.config
        failure = jnp.where(outcome.terminated, ended.frame, ended.last_failure)
        start = draw_start(key, config.start, failure, self._last_frame(ended.shape))
        push_key, own_key = (jax.random.fold_in(key, stream) for stream in (1, 2))
        state = self.start_at(push_key, start.frame, ended.shape, failure, config.training_limits)
        state = state.replace(end=start.end if config.start.past else None)
        if ended.trail is None or ended.failed_trail is None:
            return state
        # A retry that succeeds from an easier state must not replace the way to the failure.
        trail = select(outcome.terminated, ended.trail, ended.failed_trail)
        state = state.replace(trail=trail, failed_trail=trail)
        moment, found = earlier_moment(trail, start.frame)
        is_own = start.is_retry & found & jax.random.bernoulli(own_key, config.start.own)
        return select(is_own, self._back_at(state, moment), state)

    def _back_at(self, state: ImitateState, moment: Moment) -> ImitateState:
        return state.replace(
            world=state.world.replace(qpos=moment.qpos, qvel=moment.qvel),
            pose=self._pose(state, moment.qpos),
            frame=moment.frame,
            filtered=moment.filtered,
        )

    def step(self, state: ImitateState, action: Array) -> tuple[ImitateState, Outcome]:
        config = self.config
        filtered = low_pass(state.filtered, action, config.smoothing)
        world = self.physics.step(state.world, self._controls(state, filtered), self._wrench(state))
        frame = state.frame + 1
        pose, wanted = self._pose(state, world.qpos), self.reference(frame, state.shape).pose
        reward, terms = imitation_reward(pose, wanted, config.reward)
        terms["squeeze"] = -squeeze_cost(world.contact_force, config.reward.squeeze)
        # Section 4.5.
        distance = jnp.linalg.norm(wanted.object_pos - pose.object_pos)
        degrees = jnp.degrees(rotations.angle_between(wanted.object_quat, pose.object_quat))
        lost = (
            jnp.maximum(distance / config.max_distance, degrees / config.max_angle_deg)
            > state.limits
        )
        end = self._last_frame(state.shape) if state.end is None else state.end
        finished = (frame >= end) & ~lost
        state = state.replace(world=world, pose=pose, frame=frame, filtered=filtered)
        if state.trail is not None:
            state = state.replace(trail=extended(state.trail, state.moment))
        return state, Outcome(
            reward=reward + terms["squeeze"],
            terminated=lost,
            truncated=finished,
            success=finished,
            terms=terms,
            metrics={"object_error_mm": 1e3 * distance, "object_error_deg": degrees},
        )

    def _wrench(self, state: ImitateState) -> Array | None:
        if state.push is None:
            return None
        since = state.frame - state.push.start
        forces = state.push.forces * ((since >= 0) & (since < self.push_frames))
        return fingertip_wrench(self.physics, self.indices, state.pose, forces)

    def observe(self, state: ImitateState) -> Array:
        return joined(self.observation_parts(state))

    def observation_parts(self, state: ImitateState) -> dict[str, Array]:
        world, palms = state.world, self.indices.palms
        pose, now = state.pose, self.reference(state.frame, state.shape)
        if self.config.observation == "paper":
            return paper_observation(world, pose, now.pose, palms)
        ahead = self.reference(state.frame + self.config.look_ahead, state.shape).pose
        tracking = tracking_observation(world, pose, now, ahead, state.frame, palms)
        marks = time_marks(state.frame, self.config.marks) if self.config.marks else {}
        return tracking | {"the actions after their filter": state.filtered} | marks

    def action_meanings(self) -> list[str]:
        return residual_meanings(self.physics.model, self.scale, "the clip")

    def goal_orientation(self, state: ImitateState) -> Array:
        return self.reference(state.frame, state.shape).pose.object_quat

    def reference_qpos(self, state: ImitateState) -> Array:
        return self.reference(state.frame, state.shape).qpos

    def peaks(self, state: ImitateState) -> dict[str, Array]:
        ours = [hand for hand in self.scene.hands if isinstance(hand, Hand)]
        if not ours:
            return {}
        return {"finger_overlap_mm": 1e3 * finger_overlap(self.physics, ours, state.world.qpos)}

    def facts(self) -> dict[str, float]:
        return {"collision_error_mm": 1e3 * collision_error(self.scene.mesh)}

    def draw_stages(self, path: Path) -> None:
        labels = [
            f"{n}: {1e3 * c.mass:.0f} g" for n, c in zip(self.stages, self.clips, strict=True)
        ]
        draw_shapes([clip.mesh for clip in self.clips], labels, path)
