"""The imitation task of section 4."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.errors import UserError
from mjxhands.hands.clip import load_clip
from mjxhands.hands.imported import load_hand
from mjxhands.hands.scene import clip_scene
from mjxhands.hands.transfer import transfer_clip
from mjxhands.hands.transmission import per_actuator, residual_meanings
from mjxhands.sim import rotations
from mjxhands.sim.backend import Backend
from mjxhands.sim.physics import Physics
from mjxhands.sim.stage import CONTACTS, empty_stage
from mjxhands.task import Outcome, State, Task, joined

from .config import ImitateConfig
from .observations import paper_observation, tracking_observation
from .reference import Frame, Layout, Pose, reference_frames
from .rewards import imitation_reward, squeeze_cost


class ImitateState(State):
    pose: Pose  # of `world`, kept because kinematics is the dearest part of a step
    frame: Array  # () the clip's frame that the world should be at
    filtered: Array  # (actions,)
    last_failure: Array  # () the frame at which this world last lost the object, or -1
    limits: Array  # () the share of the paper's limits that applies to this episode


class Imitate(Task[ImitateState]):
    Config = ImitateConfig

    def __init__(self, config: ImitateConfig, backend: Backend) -> None:
        if config.clip is None:
            raise UserError("task.clip must name a clip, as written by `mjxhands retarget`")
        self.config = config
        clip = load_clip(config.clip)
        clip = dataclasses.replace(clip, mass=config.mass or clip.mass)
        if config.hand:
            clip = transfer_clip(clip, load_hand(config.hand, config.anatomy))
        stage = empty_stage(CONTACTS[config.contacts], config.friction)
        self.scene = clip_scene(clip, stage, self_collision=config.self_collision)
        self.physics = Physics(
            self.scene.spec,
            backend,
            control_hz=clip.fps,
            links=self.scene.links,
            max_contacts=self.scene.max_contacts,
        )
        if not np.isclose(self.physics.dt * clip.fps, 1):
            raise UserError(f"{config.clip}: {clip.fps:g} fps does not divide the physics' rate")
        self.layout = Layout.of(self.scene, self.physics)
        self.frames = reference_frames(clip, self.scene, self.layout)
        ranges = config.wrist_travel, config.wrist_range, config.finger_range
        self.scale = np.concatenate([per_actuator(hand, *ranges) for hand in self.scene.hands])
        self.action_size = len(self.scale)
        self.horizon = clip.frames - 1

    def reference(self, frame: Array) -> Frame:
        return jax.tree.map(lambda rows: rows[jnp.minimum(frame, self.horizon)], self.frames)

    def start_at(self, frame: Array, last_failure: Array, limits: float = 1.0) -> ImitateState:
        reference = self.reference(frame)
        world = self.physics.make_world(reference.qpos, reference.qvel)
        return ImitateState(
            world,
            reference.pose,
            frame,
            jnp.zeros(self.action_size),
            last_failure,
            jnp.float32(limits),
        )

    def reset(self, key: Array) -> ImitateState:
        return self.start_at(jnp.zeros((), int), jnp.full((), -1, int))

    def restart(self, key: Array, ended: ImitateState, outcome: Outcome) -> ImitateState:
        start = self.config.start
        choice, anywhere, lead = jax.random.uniform(key, (3,))
        failure = jnp.where(outcome.terminated, ended.frame, ended.last_failure)
        retry = (choice < start.before_failure) & (failure >= 0)
        frame = jnp.where(retry, failure - 1 - lead * start.lead, anywhere * self.horizon)
        frame = jnp.where(1 - choice < start.first_frame, 0, frame)
        frame = frame.astype(int).clip(0, self.horizon - 1)
        return self.start_at(frame, failure, self.config.training_limits)

    def step(self, state: ImitateState, action: Array) -> tuple[ImitateState, Outcome]:
        config = self.config
        # Section 4.3: a filtered residual on the reference pose.
        filtered = state.filtered + config.smoothing * (action - state.filtered)
        ctrl = self.reference(state.frame).ctrl + self.scale * filtered
        world, frame = self.physics.step(state.world, ctrl), state.frame + 1
        pose, wanted = self.layout.pose(world.qpos), self.reference(frame).pose
        reward, terms = imitation_reward(pose, wanted, config.reward)
        terms["squeeze"] = -squeeze_cost(world.contact_force, config.reward.squeeze)
        # Section 4.5.
        distance = jnp.linalg.norm(wanted.object_pos - pose.object_pos)
        degrees = jnp.degrees(rotations.angle_between(wanted.object_quat, pose.object_quat))
        lost = (
            jnp.maximum(distance / config.max_distance, degrees / config.max_angle_deg)
            > state.limits
        )
        finished = (frame >= self.horizon) & ~lost
        return state.replace(world=world, pose=pose, frame=frame, filtered=filtered), Outcome(
            reward=reward + terms["squeeze"],
            terminated=lost,
            truncated=finished,
            success=finished,
            terms=terms,
            metrics={"object_error_mm": 1e3 * distance, "object_error_deg": degrees},
        )

    def observe(self, state: ImitateState) -> Array:
        return joined(self.observation_parts(state))

    def observation_parts(self, state: ImitateState) -> dict[str, Array]:
        world, palms = state.world, self.layout.palms
        pose, now = state.pose, self.reference(state.frame)
        if self.config.observation == "paper":
            return paper_observation(world, pose, now.pose, palms)
        ahead = self.reference(state.frame + self.config.look_ahead).pose
        tracking = tracking_observation(world, pose, now, ahead, state.frame, palms)
        return tracking | {"the actions after their filter": state.filtered}

    def action_meanings(self) -> list[str]:
        return residual_meanings(self.physics.model, self.scale, "the clip")

    def goal_orientation(self, state: ImitateState) -> Array:
        return self.reference(state.frame).pose.object_quat
