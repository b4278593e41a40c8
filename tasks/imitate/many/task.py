"""The imitation task with another clip in each world, and a policy that fits them all."""

import dataclasses
import functools

import jax
import jax.numpy as jnp
import numpy as np
from flax import struct
from jax import Array

from mjxhands.hands.clip import clip_arrays
from mjxhands.hands.transmission import WRIST, residual_meanings
from mjxhands.learn.agent import Parts
from mjxhands.learn.sharing import shared_by_agents
from mjxhands.sim.backend import Backend
from mjxhands.sim.convex import collision_error
from mjxhands.sim.objects import primitive_of
from mjxhands.sim.world import World
from mjxhands.task import Outcome, joined
from mjxhands.task.protocols import HasCases

from ..clips import shaped_clips
from ..reference import Frame, Pose
from ..starts import empty_trail
from ..task import Imitate, ImitateState
from .clips import named_clips, with_same_hands
from .config import ManyConfig
from .hand_view import HandView
from .library import ClipLibrary, clip_of
from .surfaces import Surfaces

# The field's rule: the object's errors, as means over the whole clip, are within these.
_TRACKED = np.array([30.0, 30.0])  # mm and degrees
_EPISODES_PER_CLIP = 10
_FEWEST_EPISODES = 100


class Tally(struct.PyTreeNode):
    """Of an episode so far."""

    whole: Array  # () whether it goes on after the object is lost, as `tracked` needs
    lost: Array  # () whether the object has been
    errors: Array  # (2,) the sums of its errors, in mm and degrees
    ctrl: Array  # (actuators,) of the last step


class ManyState(ImitateState):
    tally: Tally | None = None


class ImitateMany(Imitate, HasCases[ImitateState]):
    Config = ManyConfig
    config: ManyConfig
    policy_keys = (
        *("task.observation", "task.marks", "task.look_ahead", "task.smoothing"),
        *("task.wrist_travel", "task.wrist_range", "task.finger_range"),
        *("ppo.layers", "ppo.activation"),
    )

    def __init__(self, config: ManyConfig, backend: Backend, staged: bool = False) -> None:
        self.config = config
        shares = self._name_stages(staged)
        if staged:
            one = dataclasses.replace(config, clip=config.clip or config.clips)
            own = dict(zip(self.stages, shaped_clips(one, shares), strict=True))
        else:
            own = named_clips(config)
        self._own_clips, self.clips = list(own.values()), with_same_hands(own)
        self.case_names = () if staged else tuple(own)
        self.library = library = ClipLibrary(list(own), self.clips, config, backend)
        self.physics, self.indices = library.physics, library.indices
        self.scene = library.scene(self.clips[-1 if staged else 0])
        hands, surfaces = self.scene.hands, Surfaces([clip.mesh for clip in self.clips])
        self.views = [HandView(library, surfaces, hands, n) for n in range(len(hands))]
        self._size_actions()
        self.horizon = int(library.lengths.max()) - 1
        self.episodes = max(_FEWEST_EPISODES, _EPISODES_PER_CLIP * len(self.case_names))

    def ppo_parts(self, default: Parts) -> Parts:
        return shared_by_agents(default, len(self.views))

    def reference(self, frame: Array, shape: Array | None = None) -> Frame:
        return self.library.frame(jnp.int32(0) if shape is None else shape, frame)

    def reset(self, key: Array) -> ImitateState:
        return super().reset(key) if self.stages else self.reset_case(key, jnp.int32(0))

    def reset_case(self, key: Array, case: Array) -> ImitateState:
        return self.start_at(key, jnp.int32(0), case, jnp.int32(-1), 1.0, whole=True)

    def start_at(
        self,
        key: Array,
        frame: Array,
        shape: Array | None,
        last_failure: Array,
        limits: float,
        whole: bool = False,
    ) -> ManyState:
        state = super().start_at(key, frame, shape, last_failure, limits)
        ctrl = self.reference(frame, shape).ctrl
        tally = Tally(jnp.array(whole), jnp.array(False), jnp.zeros(2), ctrl)
        return ManyState(**vars(state), tally=tally)

    def restart(self, key: Array, ended: ImitateState, outcome: Outcome) -> ImitateState:
        """A world lingers on a clip that it fails at, so such clips get most of the samples."""
        if len(self.case_names) < 2:
            return super().restart(key, ended, outcome)
        stay_key, clip_key, key = jax.random.split(key, 3)
        stays = outcome.terminated & jax.random.bernoulli(stay_key, self.config.persistence)
        drawn = jax.random.randint(clip_key, (), 0, len(self.clips))
        ended = ended.replace(shape=jnp.where(stays, clip_of(ended), drawn), last_failure=-1)
        if ended.trail is not None:
            ended = ended.replace(failed_trail=empty_trail(ended.moment, self.config.start))
        return super().restart(key, ended, outcome.replace(terminated=stays))

    def step(self, state: ImitateState, action: Array) -> tuple[ImitateState, Outcome]:
        stepped, outcome = super().step(state, action)
        tally, last = _tally(state), self.library.last_frame(clip_of(state))
        errors = jnp.stack([outcome.metrics[f"object_error_{unit}"] for unit in ("mm", "deg")])
        tally = tally.replace(
            lost=tally.lost | outcome.terminated,
            errors=tally.errors + errors,
            ctrl=self._controls(state, stepped.filtered),
        )
        at_end, near = stepped.frame >= last, (tally.errors <= _TRACKED * last).all()
        settled = at_end | ~near | ~tally.whole
        return stepped.replace(tally=tally), outcome.replace(
            terminated=tally.lost & settled,
            truncated=outcome.truncated & ~tally.lost,
            success=outcome.success & ~tally.lost,
            finals={"tracked": at_end & near},
        )

    def _last_frame(self, shape: Array | None) -> Array:
        return self.library.last_frame(jnp.int32(0) if shape is None else shape)

    def _with_shape(self, world: World, shape: Array | None) -> World:
        return world if shape is None else self.library.physics.in_scene(world, shape)

    def _pose(self, state: ImitateState, qpos: Array) -> Pose:
        return self.library.pose(clip_of(state), qpos)

    def _controls(self, state: ImitateState, filtered: Array) -> Array:
        now, residual = self.reference(state.frame, state.shape), self.scale * filtered
        each = [view.controls(clip_of(state), now, residual[view.actions]) for view in self.views]
        return jnp.concatenate(each)

    def observe(self, state: ImitateState) -> Array:
        """A row for each hand."""
        rows = [view.observation(state, self.config.look_ahead) for view in self.views]
        return jnp.stack([joined(row) for row in rows])

    def observation_parts(self, state: ImitateState) -> dict[str, Array]:
        return {
            f"{hand.side} hand, {meaning}": part
            for hand, view in zip(self.scene.hands, self.views, strict=True)
            for meaning, part in view.observation(state, self.config.look_ahead).items()
        }

    def action_meanings(self) -> list[str]:
        meanings = residual_meanings(self.physics.model, self.scale, "the clip")
        for view in self.views:
            for index, axis in enumerate("xyzxyz"[:WRIST], view.actions.start):
                does = (
                    "moves the wrist along" if index - view.actions.start < 3 else "turns it about"
                )
                size = self.scale[index]
                meanings[index] = (
                    f"after the filter, {does} the palm's {axis}, by {size:.3g} times itself"
                )
        return meanings

    def peaks(self, state: ImitateState) -> dict[str, Array]:
        """The hands differ from world to world, and `penetration_mm` covers their fingers."""
        return {}

    def facts(self) -> dict[str, float]:
        return {"collision_error_mm": 1e3 * self._collision_error}

    @functools.cached_property
    def _collision_error(self) -> float:
        meshes = [clip.mesh for clip in self.clips]
        return float(np.mean([0 if primitive_of(m) else collision_error(m) for m in meshes]))

    def recorded(self, state: ImitateState) -> dict[str, Array]:
        world = state.world
        arrays = {"qpos": world.qpos, "qvel": world.qvel, "contact_force": world.contact_force}
        return arrays | {"ctrl": _tally(state).ctrl}

    def episode_file(self, case: int, arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """A clip of the simulated motion, which also holds those arrays."""
        own, scene = self._own_clips[case], self.library.scene(self.clips[case])
        origin = f"synthesised: a simulated episode of the clip {self.case_names[case]}"
        clip = scene.to_clip(arrays["qpos"], own.fps, origin)
        sides = [track.hand.side for track in own.tracks]
        tracks = tuple(track for track in clip.tracks if track.hand.side in sides)
        others = arrays | {"ctrl": arrays["ctrl"][1:], "links": np.array(scene.links)}
        return clip_arrays(dataclasses.replace(clip, tracks=tracks)) | others


def _tally(state: ImitateState) -> Tally:
    assert isinstance(state, ManyState) and state.tally is not None
    return state.tally
