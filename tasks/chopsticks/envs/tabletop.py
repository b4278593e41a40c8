"""A hand with a tool over a table: the first state, new objects, and how the scene is shown."""

import jax
import jax.numpy as jnp
import mujoco
import numpy as np
from jax import Array

from mjxhands.render.replay import Replay
from mjxhands.sim import rotations
from mjxhands.sim.backend import Backend
from mjxhands.sim.batching import where_needed
from mjxhands.task.protocols import HasOwnScenes, HasSnapshots

from ..grips.grip import Grip
from ..model.rig import FINGERS
from ..model.solids import Solids
from ..model.table import CENTRE, Arrangement, Table
from ..planning.kinematics import ToolKinematics, ToolTarget, leaning
from ..planning.paths import APPROACH, still
from .filming import following_tool
from .moves import (
    HIT,
    PLACED,
    RelocateState,
    at_goals,
    flight,
)
from .relocate_config import RelocateConfig
from .sensing import Camera, new_camera
from .tracking import Tracking

_START_HEIGHT = 0.1  # m of the tips over the table
_START_ANGLE = 0.3  # rad of the sticks' yaw and lean
_START_GAP = 0.02  # m


class Tabletop(Tracking[RelocateState], HasSnapshots[RelocateState], HasOwnScenes):
    def __init__(self, config: RelocateConfig, backend: Backend) -> None:
        self.throws = config.skill == "throw"
        super().__init__(config, backend, swift=self.throws)
        self.count = self.table.count
        self._first = FINGERS + self.rig.joints + self.rig.tool.coordinates  # of the objects' qpos
        # Jitted, so that it is traced once however often a program calls it.
        self.start = jax.jit(self._first_state)

    def furnish(self) -> None:
        self.table = Table(self.config, self.rig.spec)

    def contacts(self) -> int:
        return 40 + 8 * self.table.count

    def _first_state(self, key: Array, grip: Grip, shift: Array, noise: Array) -> RelocateState:
        layout, poses, own, camera = self._new_objects(key)
        zero = jnp.zeros((), int)
        kinematics = ToolKinematics(self.rig, grip, shift)
        position = jnp.append(CENTRE, _START_HEIGHT)
        quat = leaning(_START_ANGLE, _START_ANGLE)
        gap = jnp.array(_START_GAP)
        target = ToolTarget(
            position, quat, gap, kinematics.easiest(position, quat, gap)[0], jnp.zeros(())
        )
        qpos = jnp.append(self.first_qpos(grip, shift, kinematics.setpoint(target)), poses)
        fields = self.begun(self.physics.make_world(qpos).replace(parameters=own), grip, shift)
        fields |= dict.fromkeys(("clock", "index", "tried"), zero)
        fields |= dict.fromkeys(("planned", "flying", "training"), jnp.array(False))
        return RelocateState(
            **fields,
            key=jax.random.split(key, 3)[2],
            layout=layout,
            move=still(target, detours=self.config.careful),
            noise=jnp.zeros(4).at[3].set(noise),
            steered=jnp.zeros((3, 3)),
            hit=jnp.zeros(self.count, bool),
            quota=zero + self.count,
            camera=camera,
            earlier_moves=zero if self.config.endless else None,
        )

    def with_new_objects(self, state: RelocateState, due: Array) -> RelocateState:
        """If it is `due`, the table is laid anew, while the hand and the tool stay as they are."""
        world, objects = state.world, np.s_[-6 * self.count :]
        key, own = jax.random.split(state.key)
        kept = (state.layout, self._poses(state), world.parameters, state.camera)
        layout, poses, parameters, camera = where_needed(self._new_objects, due, own, kept)
        world = world.replace(
            qpos=world.qpos.at[self._first :].set(poses.ravel()),
            qvel=world.qvel.at[objects].multiply(~due),
            warmstart=world.warmstart.at[objects].multiply(~due),
            parameters=parameters,
        )
        return state.replace(
            key=key,
            world=world,
            layout=layout,
            camera=camera,
            index=state.index * ~due,
            planned=state.planned & ~due,
            hit=state.hit & ~due,
        )

    def _new_objects(
        self, key: Array
    ) -> tuple[Arrangement, Array, dict[str, Array], Camera | None]:
        keys = jax.random.split(key, 4)
        layout, poses = self.table.draw(keys[0])
        parameters = self.table.parameters(self.physics.model, keys[1], layout.solids)
        return layout, poses, parameters, new_camera(self.config.camera, keys[3], self.count)

    def _poses(self, state: RelocateState) -> Array:
        return state.world.qpos[self._first :].reshape(self.count, 7)

    def _speeds(self, state: RelocateState) -> Array:
        return state.world.qvel[-6 * self.count :].reshape(self.count, 6)

    def _knocked(self, state: RelocateState) -> RelocateState:
        if not self.config.knock:
            return state
        spin = rotations.rotate(
            rotations.inverse(self._poses(state)[state.index, 3:]),
            np.array([0, 0, self.config.knock]),
        )
        dofs = len(state.world.qvel) - 6 * (self.count - state.index) + np.arange(3, 6)
        now = (state.clock == state.move.steps[APPROACH] // 2) & (state.tried == 0)
        return state.replace(
            world=state.world.replace(qvel=state.world.qvel.at[dofs].add(now * spin))
        )

    def _with_flight(self, state: RelocateState) -> RelocateState:
        index, (solids, goals) = state.index, state.layout
        phase, _ = state.move.phase(state.clock)
        position = self._poses(state)[index, :3]
        radius = solids.take(index).half.max()
        flying, hits = flight(state.flying, phase, position, radius, goals[index])
        return state.replace(flying=flying, hit=state.hit.at[index].max(hits))

    def _placed(self, state: RelocateState) -> Array:
        """For each object, whether it is where it should be."""
        if self.throws:
            return state.hit
        return at_goals(self._poses(state)[:, :3], self._speeds(state)[:, :3], state.layout.goals)

    def reference_qpos(self, state: RelocateState) -> Array:
        now = ToolKinematics(self.rig, state.grip, state.shift).setpoint(state.move.at(state.clock))
        placed = self._poses(state).at[:, :3].set(state.layout.goals)
        return jnp.append(self.first_qpos(state.grip, state.shift, now), placed)

    def snapshot(self, state: RelocateState) -> dict[str, Array]:
        return state.layout.solids._asdict() | {"goals": state.layout.goals}

    def scene_of(self, snapshot: dict[str, np.ndarray]) -> mujoco.MjSpec:
        shape, half, goals = (jnp.asarray(snapshot[name]) for name in ("shape", "half", "goals"))
        layout = Arrangement(Solids(shape, half), goals)
        return self.table.dressed(self.physics.spec, layout, HIT if self.throws else PLACED)

    def shown(self, replay: Replay) -> Replay:
        targets = replay.snapshots["goals"][0] if self.throws else None
        return following_tool(self.rig, replay, 0.0, targets)
