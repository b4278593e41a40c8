"""Move, stack or throw objects one after another, each on a plan of its own (sections 6 and 7)."""

import dataclasses
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.config import setting
from mjxhands.errors import UserError
from mjxhands.render.replay import Framing, Replay
from mjxhands.runs.storage.source import copy_weights, fitted_weights
from mjxhands.sim import rotations
from mjxhands.sim.backend import Backend
from mjxhands.sim.batching import where_needed
from mjxhands.task import Outcome, low_pass, select
from mjxhands.task.protocols import HasOwnScenes, HasSnapshots

from .carriage import Aim, Carriage, leaning
from .grasping import Grasping
from .paths import PHASES, Move, eased, still
from .planner import REFUSALS, Errand, Planner
from .rig import FINGERS, HZ
from .solids import Solids
from .table import CENTRE, Layout, Table, TableConfig
from .tools import HALF, tips
from .tracking import Planned, Tracking, TrackingConfig, TrackingState

APPROACH, CLOSE, CARRY, SWING, RELEASE, LIFT = range(len(PHASES))
_PLACED, _HIT, _AT_REST = 0.005, 0.05, 0.005  # m from the goal, m from a throw's, and m/s
_DROPPED = 0.03  # m of error at a tip, at which the tool is out of the hand
_STEER, _STEADY = 0.008, 0.1  # m of the arm for an action of 1, and that action's second filter
_LONGEST = 7 * HZ  # steps allowed for a move


@dataclasses.dataclass(frozen=True)
class RelocateConfig(TableConfig, TrackingConfig):
    holding: tuple[float, ...] = setting(
        (0.0,), "m by which the sticks lie further forward, or [low, high]", least=-0.05, most=0.05
    )
    noise: float = setting(0.0, "m, the deviation of noise on where the tips grasp", least=0)
    tries: int = setting(1, "for each object; those after the first have no noise", least=1, most=5)
    knock: float = setting(0.0, "rad/s given to an object after its move is planned (Figure 12)")
    speed: float = setting(0.25, "m/s of the tips", least=0.08, most=1)
    pinch: float = setting(0.5, "N between the tips", above=0, most=2)
    planner: bool = setting(True, "false has no plan, and rewards only the goal (section 7.6.1)")
    grasping: Path | None = setting(None, "your own run of chopsticks/grasping", copy=copy_weights)
    practice_holding: float = setting(0.0, "m added to either end of holding in training", least=0)
    practice_noise: float = setting(0.0, "m added to the noise in half of training", least=0)


class RelocateState(TrackingState):
    key: Array
    layout: Layout
    move: Move
    clock: Array  # () steps into the move
    index: Array  # () the object's
    tried: Array  # () times before
    planned: Array  # () whether the move is this object's yet
    noise: Array  # (4,) m: what was added to this move's grasp, and the deviation
    steered: Array  # (3, 3) m by which the policy moved the tips in the last three steps
    hit: Array  # (objects,) whether each first came down near its goal
    flying: Array  # ()
    quota: Array  # () objects that this episode moves
    training: Array  # ()


class Relocate(Tracking[RelocateState], HasSnapshots[RelocateState], HasOwnScenes):
    Config, episodes, extra_actions = RelocateConfig, 50, 4

    def __init__(self, config: RelocateConfig, backend: Backend) -> None:
        if config.tool == "brush" or len(config.holding) not in (1, 2):
            raise UserError("task.tool is chopsticks or tongs, and task.holding one or two numbers")
        self.throws = config.skill == "throw"
        super().__init__(config, backend, swift=self.throws)
        self.count, self._most_shift = self.table.count, HALF - self.rig.rear - 0.008
        if max(config.holding) > self._most_shift:
            raise UserError(
                f"this hand loses the sticks' ends over task.holding={self._most_shift:.3f}"
            )
        self.horizon = self.count * config.tries * _LONGEST
        weights = fitted_weights(config.grasping or "chopsticks/grasping", Grasping(None))
        size = 0.05 * self.rig.scale
        self.planner = Planner(weights, config.speed, config.pinch, self.throws, size)
        self._first = FINGERS + self.rig.joints + self.rig.tool.coordinates
        # Jitted, so that each is traced once however often a program calls it.
        self._plan, self._start = jax.jit(self._plan_move), jax.jit(self._first_state)
        if self.table.items:
            self._refuse_what_cannot_be_done()

    def furnish(self) -> None:
        self.table = Table(self.config, self.rig.spec)

    def contacts(self) -> int:
        return 40 + 8 * self.table.count

    def _refuse_what_cannot_be_done(self) -> None:
        state = self.reset(jax.random.PRNGKey(0))
        poses = self._poses(state)
        for index, goal in enumerate(state.layout.goals):
            if refusal := int(self._plan(self._briefing(state.replace(index=index), poses))[1]):
                raise UserError(f"task.objects, number {index + 1}: {REFUSALS[refusal]}")
            poses = poses.at[index, :3].set(goal)

    def reset(self, key: Array) -> RelocateState:
        low, high = self.config.holding[0], self.config.holding[-1]
        key, own = jax.random.split(key)
        return self._start(key, jax.random.uniform(own, minval=low, maxval=high), self.config.noise)

    def restart(self, key: Array, ended: RelocateState, outcome: Outcome) -> RelocateState:
        """Episodes grow with each success, and a holding position is kept until it has one."""
        config, (key, own) = self.config, jax.random.split(key)
        draws, more = jax.random.uniform(own, (3,)), config.practice_holding
        low, high = config.holding[0] - more, min(config.holding[-1] + more, self._most_shift)
        again = ended.training & ~outcome.success & (draws[2] < 0.8)
        shift = jnp.where(again, ended.shift, low + draws[0] * (high - low))
        state = self._start(key, shift, config.noise + config.practice_noise * (draws[1] < 0.5))
        quota = (ended.training * ended.quota + outcome.success).clip(1, self.count)
        return state.replace(quota=quota, training=jnp.array(True))

    def _first_state(self, key: Array, shift: Array, noise: Any) -> RelocateState:
        keys, grip = jax.random.split(key, 3), jax.tree.map(jnp.asarray, self.grip)
        (layout, poses), zero = self.table.draw(keys[0]), jnp.zeros((), int)
        carriage, place, turn = (
            Carriage(self.rig, grip, shift),
            jnp.append(CENTRE, 0.1),
            leaning(0.3, 0.3),
        )
        gap = jnp.array(0.02)
        aim = Aim(place, turn, gap, carriage.easiest(place, turn, gap)[0], jnp.zeros(()))
        qpos = jnp.append(self.first_qpos(grip, shift, carriage.planned(aim)), poses)
        own = self.table.parameters(self.physics.model, keys[1], layout.solids)
        fields = self.begun(self.physics.make_world(qpos).replace(parameters=own), grip, shift)
        fields |= dict.fromkeys(("clock", "index", "tried"), zero)
        fields |= dict.fromkeys(("planned", "flying", "training"), jnp.array(False))
        return RelocateState(
            **fields,
            key=keys[2],
            layout=layout,
            move=still(aim),
            noise=jnp.zeros(4).at[3].set(noise),
            steered=jnp.zeros((3, 3)),
            hit=jnp.zeros(self.count, bool),
            quota=zero + self.count,
        )

    def _poses(self, state: RelocateState) -> Array:
        return state.world.qpos[self._first :].reshape(self.count, 7)

    def _speeds(self, state: RelocateState) -> Array:
        return state.world.qvel[-6 * self.count :].reshape(self.count, 6)

    def _briefing(self, state: RelocateState, poses: Array) -> tuple[Any, ...]:
        now = Aim(*(x[-1] for x in state.move.knots))
        return state.grip, state.shift, now, state.layout, poses, state.index, state.noise[:3]

    def _plan_move(self, briefing: tuple[Any, ...]) -> tuple[Move, Array]:
        grip, shift, now, layout, poses, index, noise = briefing
        pose, clutter = poses[index], self.table.clutter(layout.solids, poses)
        errand = Errand(layout.solids.take(index), pose[:3], pose[3:], layout.goals[index], noise)
        # Whatever lies on the object goes with it.
        on_top = (jnp.abs(clutter.pos - pose[:3])[:, :2].max(1) < 0.008) & (
            clutter.pos[:, 2] > pose[2]
        )
        clutter = clutter._replace(rounding=jnp.where(on_top, -9.0, clutter.rounding))
        move, refusal = self.planner.plan(
            Carriage(self.rig, grip, shift), now, errand, clutter, index
        )
        return select(refusal == 0, move, still(now)), refusal

    def _with_plan(self, state: RelocateState) -> tuple[RelocateState, Array]:
        """A move is planned from the scene as it is, and only in the worlds that need one."""
        key, own = jax.random.split(state.key)
        noise = state.noise[3] * (state.tried == 0) * jax.random.normal(own, (3,))
        lowest = 0.004 - self._poses(state)[state.index, 2].clip(min=0.006)  # over the table
        noise = state.noise.at[:3].set(noise).at[2].max(lowest)
        state = state.replace(key=key, noise=jnp.where(state.planned, state.noise, noise))
        briefing, kept = self._briefing(state, self._poses(state)), (state.move, jnp.zeros((), int))
        move, refusal = where_needed(self._plan, ~state.planned, briefing, kept)
        return state.replace(move=move, planned=jnp.array(True)), refusal > 0

    def step(self, state: RelocateState, action: Array) -> tuple[RelocateState, Outcome]:
        filtered, refused = self.filtered(state, action), jnp.array(False)
        if self.config.planner:
            state, refused = self._with_plan(state)
        aims = jax.vmap(state.move.at)(state.clock + np.arange(-1, 2))
        push, last = rotations.rotate(aims.turn[2], filtered[-4:-1]), state.steered[2]
        if self.config.planner:
            steered = low_pass(last, _STEER * push, _STEADY)
            aims = aims._replace(pinch=aims.pinch * (1 + 0.5 * filtered[-1]).clip(min=0.5))
        else:
            steered = (last + self.config.speed / HZ * push).clip(-0.2, 0.2)
            aims = aims._replace(gap=aims.gap + 0.015 * filtered[-1])
        state = state.replace(steered=jnp.vstack([state.steered[1:], steered]))
        carriage = Carriage(self.rig, state.grip, state.shift)
        plan = carriage.planned(aims._replace(place=aims.place + state.steered))
        state = self.advance(self._knocked(state), filtered, plan, Planned(*(x[2] for x in plan)))
        return self._judge(state.replace(clock=state.clock + 1), refused)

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

    def _offsets(self, state: RelocateState) -> tuple[Array, Array, Array]:
        """From the tips to the object, and from the object to its path; each while it matters."""
        (phase, share), aim = state.move.phase(state.clock), state.move.at(state.clock)
        pos, knots = self._poses(state)[state.index, :3], state.move.knots
        between = tips(*self.rig.bars(state.world.qpos)).mean(0)
        near = jnp.where(phase == APPROACH, (2 * share - 1).clip(0), phase == CLOSE)
        # While the tips are on their way, it is where they will end up that counts.
        taking = near * (pos - (between + knots.place[CLOSE] - aim.place))
        carried = (phase >= CARRY) & (phase <= SWING if self.throws else phase <= RELEASE)
        left = jnp.where(phase == CARRY, 1 - eased(share), 0)
        path = carried * (aim.place - left * state.noise[:3] - pos)
        return taking * state.planned, path * state.planned, carried * (pos - between)

    def _judge(self, state: RelocateState, refused: Array) -> tuple[RelocateState, Outcome]:
        config, index, (solids, goals) = self.config, state.index, state.layout
        pos, speeds, phase = (
            self._poses(state)[:, :3],
            self._speeds(state),
            state.move.phase(state.clock)[0],
        )
        off = jnp.linalg.norm(pos - goals, axis=-1)
        placed = (off < _PLACED) & (jnp.linalg.norm(speeds[:, :3], axis=-1) < _AT_REST)
        taking, path, _ = (jnp.linalg.norm(x + 1e-9) for x in self._offsets(state))
        terms = self.exponents(state.errors)
        terms = {name: 0.3 * term for name, term in terms.items()} | {
            "object": -150 * (taking + path)
        }
        if self.throws:
            down = state.flying & (pos[index, 2] < solids.take(index).half.max() + 0.015)
            hit = state.hit.at[index].max(down & (jnp.linalg.norm((pos - goals)[index, :2]) < _HIT))
            released = (phase == RELEASE) & (pos[index, 2] > 0.08)
            state, placed = state.replace(hit=hit, flying=released | (state.flying & ~down)), hit
            miss = _landing(pos[index], speeds[index, :3]) - goals[index, :2]
            terms["object"] -= 30 * (phase == RELEASE) * jnp.linalg.norm(miss)

        ended = state.clock >= (state.move.steps.sum() if config.planner else _LONGEST)
        onward = ended & (placed[index] | (state.tried + 1 >= config.tries))
        finished = (onward & (index + 1 >= state.quota)) | (state.steps >= self.horizon)
        dropped = jnp.linalg.norm(state.errors.tips, axis=-1).max() > _DROPPED
        lost = state.training & config.planner & (path > (0.05 if self.throws else 0.018))
        reward = jnp.exp(sum(terms.values())) if config.planner else 1.0 * (ended & placed[index])
        counted = placed & (np.arange(self.count) < index + ended)
        finals = {f"move_{n + 1}": 1.0 * counted[n] for n in range(self.count)}
        state = state.replace(
            index=(index + onward).clip(max=self.count - 1),
            tried=jnp.where(onward, 0, state.tried + ended),
            clock=state.clock * ~ended,
            # An episode that is over may still be stepped, and must not ask for plans.
            planned=~ended | finished | dropped,
            flying=state.flying & ~ended,
            move=select(ended, still(Aim(*(x[-1] for x in state.move.knots))), state.move),
        )
        return state, Outcome(
            reward=reward,
            terminated=dropped | lost,
            truncated=finished,
            success=counted.sum() >= state.quota,
            terms=terms,
            metrics={"refusals_per_minute": 60.0 * HZ * refused},
            finals=finals | {"success": counted.mean(), "dropped_tool": 1.0 * dropped},
        )

    def observation_parts(self, state: RelocateState) -> dict[str, Array]:
        aim, (phase, share) = state.move.at(state.clock), state.move.phase(state.clock)
        back, pose = rotations.inverse(aim.turn), self._poses(state)[state.index]
        taking, path, held = (
            (rotations.rotate(back, x) / 0.004).clip(-3, 3) for x in self._offsets(state)
        )
        parts = self.hand_parts(state) | {
            "from where the tips are headed to the object, in 4 mm": taking,
            "from the carried object to its path": path,
            "from the tips to the carried object": held,
            "how far the arm has been steered": rotations.rotate(back, state.steered[2]) / 0.004,
            "the phase of the move": jax.nn.one_hot(phase, len(PHASES)),
            "the share of it that is over": share,
            "the planned gap in cm, and the pinch in N": jnp.array(
                [100 * aim.gap - 1.5, aim.pinch]
            ),
            "the object's shape": jax.nn.one_hot(state.layout.solids.shape[state.index], 3),
        }
        if not self.config.planner:
            ends = (
                jnp.stack([pose[:3], state.layout.goals[state.index]])
                - aim.place
                - state.steered[2]
            )
            parts["from the tips to the object and its goal, in 10 cm"] = 10 * rotations.rotate(
                back, ends
            )
        return parts

    def action_meanings(self) -> list[str]:
        arm = [
            f"the arm along the lower stick's {x}: filtered twice, times {_STEER} m" for x in "xyz"
        ]
        return [
            *super().action_meanings(),
            *arm,
            "the pinch: filtered, times 0.5, added as a share",
        ]

    def reference_qpos(self, state: RelocateState) -> Array:
        now = Carriage(self.rig, state.grip, state.shift).planned(state.move.at(state.clock))
        placed = self._poses(state).at[:, :3].set(state.layout.goals)
        return jnp.append(self.first_qpos(state.grip, state.shift, now), placed)

    def snapshot(self, state: RelocateState) -> dict[str, Array]:
        return state.layout.solids._asdict() | {"goals": state.layout.goals}

    def scene_of(self, snapshot: dict[str, np.ndarray]) -> Any:
        layout = Layout(Solids(snapshot["shape"], snapshot["half"]), snapshot["goals"])  # type: ignore[arg-type]
        return self.table.dressed(self.physics.spec, layout, _HIT if self.throws else _PLACED)

    def shown(self, replay: Replay) -> Replay:
        focus, reach = np.append(CENTRE, 0.07), 0.19 * np.sqrt(self.rig.scale)
        if self.throws:
            focus, reach = (
                focus + np.array([0, 0.4 * self.config.distance, 0.03]),
                0.2 + 0.3 * self.config.distance,
            )
        framing = Framing(
            np.tile(focus, (len(replay.qpos), 1)), reach, np.array([1, 0.5, 0.6]), 0.0
        )
        return dataclasses.replace(replay, framing=framing)


def _landing(pos: Array, velocity: Array) -> Array:
    """Where a projectile comes down on the table."""
    seconds = (velocity[2] + jnp.sqrt(velocity[2] ** 2 + 2 * 9.81 * pos[2].clip(min=0))) / 9.81
    return pos[:2] + seconds * velocity[:2]
