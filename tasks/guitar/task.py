"""One hand or both follow a plan of the song, and a policy corrects it."""

import functools
import logging
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.formats.hand_json import read_hand_capture
from mjxhands.formats.songs.read import read_song
from mjxhands.learn.agent import HasPpoParts, Parts
from mjxhands.learn.discriminator import Discriminators
from mjxhands.learn.encoders import LatentActor, WholeCritic
from mjxhands.render.replay import Replay
from mjxhands.sim.backend import Backend
from mjxhands.sim.physics import Physics
from mjxhands.sim.stage import empty_stage
from mjxhands.task import Outcome, Task, joined
from mjxhands.task.protocols import (
    DecoratesReplays,
    DescribesActions,
    DescribesObservation,
    DrawsEpisodes,
    ScoresEpisodes,
    ShowsReference,
)

from . import observations, rewards
from .arranging import arranged, practice_notes, practice_plan
from .clocks import WAIT_UNIT, Drift, at_frame, at_time, next_wait
from .config import GuitarConfig
from .episodes import next_drift, next_frames
from .instrument import add_guitar
from .judging import GuitarState, kept, out_of_step, picked, strayed
from .listening import listen
from .neck import STRINGS, WIRES
from .performance import Performance
from .plan import SongPlan, make_plan
from .player import POSE, PlayerHand, Side
from .practice import PIECES
from .scoring import mark, score_names, scores
from .show import decorated, draw_chart
from .style import styles

_CONTROL_HZ = 60
_FRICTION = 0.3
_GOOD = 0.9  # F1 from which a performance is a success
_WEIGHTS = {"left": (0.15,) * STRINGS, "right": (0.5,)}  # Eq. 9
_LISTENING_WEIGHT = 1.5  # in the place of the right hand's, if it must learn when to wait
_STYLE_WEIGHTS = {"left": (0.05, 0.05), "right": (0.5,)}
# For an action of 1: m and rad at the wrist, and rad at a finger's joint.
_RANGES = {"left": (0.004, 0.03, 0.12), "right": (0.004, 0.02, 0.02)}
_UNAIDED = 5  # times those ranges and the training episodes' length, with no plan
_STRAYING = 0.5  # what leaving the path of a technique costs on each string, beside a wrong fret
_SOFT = 0.001  # m of penetration that cost nothing
_PINCH = 0.017  # m between the ends of thumb and index finger, within which they hold the pick
_log = logging.getLogger("mjxhands.guitar")


class Guitar(
    Task[GuitarState],
    HasPpoParts,
    ScoresEpisodes,
    DrawsEpisodes,
    DescribesObservation[GuitarState],
    DescribesActions,
    ShowsReference[GuitarState],
    DecoratesReplays,
):
    Config = GuitarConfig
    episodes = 4

    def __init__(self, config: GuitarConfig, backend: Backend) -> None:
        path = config.song or PIECES / "ode_to_joy.txt"
        self.config, song = config, read_song(path, config.track, config.bars)
        if config.motion:
            read_hand_capture(config.motion)
        _log.info("%s, %s: %d notes", path.name, song.track, len(song.notes))
        for message in song.assumed:
            _log.info("assumed: %s", message)
        self.notes = arranged(song, config)
        sides: tuple[Side, ...] = ("left", "right") if config.hands == "both" else (config.hands,)
        self.limbs = tuple(PlayerHand(side, config.left_handed) for side in sides)
        self.freedom = _UNAIDED if config.prior == "none" else 1
        spec = empty_stage(friction=_FRICTION)
        add_guitar(spec, self.limbs[0].signs[:3], song.capo)
        for limb in self.limbs:
            limb.add_to(spec, pick=not self.notes.fingers)
        self.physics = Physics(spec, backend, control_hz=_CONTROL_HZ, max_contacts=32 * len(sides))
        self.song_plan = make_plan(self.notes, self.limbs, self.physics.dt, config.prior == "none")
        self.scale = (
            np.repeat([_RANGES[side] for side in sides], (3, 3, POSE - 6), 1) * self.freedom
        )
        self.action_size = POSE * len(sides) + ("right" in sides)  # the last one is the wait
        self.horizon = len(self.song_plan.note) - 1
        self.score_names = score_names(sides)

    @functools.cached_property
    def training_plan(self) -> SongPlan:
        """Made when training first needs it, which is while it compiles."""
        if self.config.song:
            return self.song_plan
        with jax.core.eval_context():
            return practice_plan(self.config, self.limbs, self.physics.dt)

    def ppo_parts(self, default: Parts) -> Parts:
        """Section 5.3: beside the left hand, the right one imitates nothing."""
        config, sides = self.config, tuple(limb.side for limb in self.limbs)
        weights, judges = [weight for side in sides for weight in _WEIGHTS[side]], None
        if config.rubato and config.hands == "both":
            weights[-1] = _LISTENING_WEIGHT
        if config.imitation:
            weights += [config.imitation * weight for weight in _STYLE_WEIGHTS[sides[0]]]
            music = functools.partial(practice_notes, config, self.notes)
            judges = Discriminators(styles(self.limbs[0], config.motion, self.physics.dt, music))
        waits = {"left": 0, "right": 1}
        return Parts(
            actor=LatentActor.like(default.actor, sides, POSE * len(sides), waits[sides[-1]]),
            critic=WholeCritic(default.critic.layers, len(weights), default.critic.activation),
            objective_weights=tuple(weights),
            reward_model=judges,
            pop_art=True,
            agents=tuple(LatentActor.like(default.actor, (s,), POSE, waits[s]) for s in sides),
        )

    def reset(self, key: Array) -> GuitarState:
        lag = self.config.lag
        drift = Drift.draw(key, lag, self.physics.dt) if lag else None
        return self._start(self.song_plan, jnp.zeros((), int), drift, self._first_wait())

    def restart(self, key: Array, ended: GuitarState, outcome: Outcome) -> GuitarState:
        frame, stop = next_frames(key, self.training_plan, ended, self.freedom)
        drift = next_drift(key, self.config, ended, frame, self.physics.dt)
        return self._start(self.training_plan, frame, drift, ended.wait).replace(stop=stop)

    def _first_wait(self) -> Array | None:
        config = self.config
        waits = config.hands != "left" and (config.rubato or config.pick_delay)
        return jnp.asarray(config.pick_delay / self.physics.dt) if waits else None

    def _start(
        self, plan: SongPlan, frame: Array, drift: Drift | None = None, wait: Array | None = None
    ) -> GuitarState:
        lag = 0 if drift is None else drift.lag(frame)
        clocks = {"left": frame - lag, "right": frame if wait is None else frame - wait}

        def planned(later: int) -> Array:
            each = enumerate(self.limbs)
            return jnp.stack([at_time(plan.poses, clocks[h.side] + later)[n] for n, h in each])

        both = jnp.stack([planned(-1), planned(0)])
        speeds = (planned(1) - both[0]) / (2 * self.physics.dt)
        qpos = [limb.to_qpos(pose) for limb, pose in zip(self.limbs, both[1], strict=True)]
        world = self.physics.make_world(jnp.hstack(qpos), (speeds * self.limbs[0].signs).ravel())
        (bones, tip), none = self._geometry(both[1]), jnp.zeros(STRINGS, bool)
        pick, missed = jnp.stack([tip, jnp.zeros(3)]), jnp.zeros((), int)
        waiting = none
        if wait is not None:  # a hand that is behind may not have picked its note yet
            note = plan.note_at(clocks["right"])
            waiting = plan.picked[note] & (clocks["right"] < plan.holds[note, 0])
        return GuitarState(
            world, frame, both, bones, pick, waiting, none, missed, None, drift, wait
        )

    def step(self, state: GuitarState, action: Array) -> tuple[GuitarState, Outcome]:
        world = self.physics.step(state.world, self._ctrl(state, action))
        poses = jnp.stack([state.poses[1], self._poses(world.qpos)])
        bones, tip = self._geometry(poses[1])
        after = state.replace(world=world, frame=state.frame + 1, poses=poses, bones=bones)
        after = after.replace(wait=self._next_wait(state, action))
        energy = self._energy_rewards(state, after)
        terms, ready, wrong = {}, jnp.array(True), jnp.array(False)
        if self.config.hands != "right":
            terms["left"], ready, wrong = self._fretting(state, after, energy[0])
        if self.config.hands != "left":
            after = after.replace(pick=jnp.stack([tip, (tip - state.pick[0]) / self.physics.dt]))
            after, terms["right"], slipped = self._picking(state, after, energy[-1], ready)
            wrong |= slipped
        after = after.replace(missed=jnp.where(wrong, after.frame, state.missed))
        return after, Outcome(
            reward=jnp.concatenate(list(terms.values())),
            terminated=jnp.array(False),
            truncated=after.frame >= (self.horizon if state.stop is None else state.stop),
            success=after.missed == 0,
            terms={name: term.mean() for name, term in terms.items()} | {"wrong": 1.0 * wrong},
        )

    def _ctrl(self, state: GuitarState, action: Array) -> Array:
        plan = self._plan(state)
        clocks = list(enumerate(state.clock(limb.side) for limb in self.limbs))
        targets = jnp.stack([at_time(plan.targets, time)[hand] for hand, time in clocks])
        motion = jnp.stack([at_frame(plan.motion, time)[hand] for hand, time in clocks])
        if self.config.prior == "none" and self.config.hands != "right":
            # No one range suits both a fret and the neck, so the wrist goes on from where it is.
            along = np.arange(targets.size).reshape(targets.shape) == 0
            targets = jnp.where(along, state.poses[1, 0, 0].clip(WIRES[-1], 0.05), targets)
        # Large corrections are needed where the plan moves fast, and a steady hand elsewhere.
        targets += (self.scale + motion) * action[: targets.size].reshape(-1, POSE)
        pairs = zip(self.limbs, targets, strict=True)
        return jnp.concatenate([limb.to_ctrl(each) for limb, each in pairs])

    def _next_wait(self, state: GuitarState, action: Array) -> Array | None:
        if state.wait is None or not self.config.rubato or len(action) < self.action_size:
            return state.wait
        asked = self.config.pick_delay + WAIT_UNIT * action[-1]
        return next_wait(state.wait, asked, self.physics.dt)

    def _energy_rewards(self, state: GuitarState, after: GuitarState) -> Array:
        """One for each hand."""
        wrists = after.world.qvel.reshape(-1, POSE)[:, :3] * self.limbs[0].signs[:3]
        tips = (after.bones - state.bones)[:, :, 2, 1] / self.physics.dt - wrists[:, None]
        return jax.vmap(rewards.energy_reward)(wrists, tips)

    def _fretting(
        self, state: GuitarState, after: GuitarState, energy: Array
    ) -> tuple[Array, Array, Array]:
        """A reward for each string, whether all are fretted, and whether one was held wrongly."""
        plan, config = self._plan(state), self.config
        parts, note = after.bones[0, 1:].reshape(12, 2, 3), plan.note_at(after.clock("left"))
        # The paper's terms know only strings that are pressed where they lie.
        frets = jnp.where(plan.touched[note] | plan.bent[note], -1, plan.frets[note])
        sure, wrong = kept(plan, state, after)
        if config.techniques:
            sure -= _STRAYING * strayed(plan, after)
        reward = rewards.left_rewards(parts, frets, energy) + config.accuracy * sure
        reward -= config.pressure * (after.world.penetration / _SOFT - 1).clip(0, 2)
        return reward, rewards.fretted(parts, frets), wrong

    def _picking(
        self, state: GuitarState, after: GuitarState, energy: Array, ready: Array
    ) -> tuple[GuitarState, Array, Array]:
        """The state with its picks noted, the reward, and whether a string was wrong or missed."""
        ready |= state.drift is not None or state.wait is not None  # then the slips judge it
        plan = self._plan(state)
        after, on_strings, slips = picked(plan, state, after, ready)
        thumb, index = after.bones[-1, :2, 2, 1]
        holds = (jnp.linalg.norm(thumb - index) < _PINCH) | plan.fingers[plan.note[after.frame]]
        reward = rewards.right_reward(on_strings, holds, energy, after.pick[1], state.pick[1])
        return after, reward[None] - self.config.accuracy * (slips + out_of_step(after)), slips >= 1

    def observe(self, state: GuitarState) -> dict[str, Array]:
        seen = {}
        if self.config.hands != "left":
            wait = 0 if state.wait is None else state.wait
            timing = jnp.stack([wait, state.lag - wait]) / observations.LAG_UNIT
            seen = {"critic": 1.0 * state.wrong, "critic_cues": timing}
        for hand, limb in enumerate(self.limbs):
            seen[f"{limb.side}_pose"] = state.poses[:, hand]
            seen[f"{limb.side}_goal"] = joined(self._goal(state, hand))
            seen[f"{limb.side}_cues"] = joined(self._cues(state, hand))
        return seen

    def observation_parts(self, state: GuitarState) -> dict[str, Array]:
        parts = {}
        for hand, limb in enumerate(self.limbs):
            parts[f"{limb.side}_pose: a step ago and now, as the actions"] = state.poses[:, hand]
            parts |= {f"{limb.side}_goal: {what}": x for what, x in self._goal(state, hand).items()}
            parts |= {f"{limb.side}_cues: {what}": x for what, x in self._cues(state, hand).items()}
        return parts

    def _goal(self, state: GuitarState, hand: int) -> dict[str, Array]:
        plan, limb = self._plan(state), self.limbs[hand]
        speed = state.world.qvel.reshape(-1, POSE)[hand] * limb.signs
        time = state.clock(limb.side)
        parts = observations.following(plan, time, hand, state.poses[1, hand], speed)
        notes = observations.coming_notes(plan, time)
        if limb.side == "left":
            return parts | observations.fretting(state.bones[hand], plan.frets[notes])
        return parts | observations.picking(plan.picked[notes], state.waiting, state.pick)

    def _cues(self, state: GuitarState, hand: int) -> dict[str, Array]:
        plan, side = self._plan(state), self.limbs[hand].side
        if side == "left":
            return observations.fretting_cues(plan, state.clock(side), state.lag)
        seen = (state.bones[hand], state.pick[0], state.waiting)
        return observations.picking_cues(plan, state.clock(side), *seen)

    def action_meanings(self) -> list[str]:
        wait = f"with task.rubato, times {WAIT_UNIT:g} s: how far behind its plan the right hand is"
        return [
            f"{limb.side} hand's {name}: times {unit:g} plus the plan's motion, added to its target"
            for limb, units in zip(self.limbs, self.scale, strict=True)
            for unit, name in zip(units, limb.names, strict=True)
        ] + [wait] * (self.config.hands != "left")

    def reference_qpos(self, state: GuitarState) -> Array:
        return self._start(self._plan(state), state.frame).world.qpos

    def scores(self, qpos: np.ndarray) -> dict[str, float]:
        found = scores(self.notes, self._listen(qpos))
        f1 = "f1" if self.config.hands == "both" else f"{self.config.hands}_f1"
        return found | {"success": float(found.get(f1, 0) >= _GOOD)}

    def draw_episode(self, qpos: np.ndarray, title: str, path: Path) -> None:
        draw_chart(self.notes, [*mark(self.notes, self._listen(qpos)).values()][-1], title, path)

    def shown(self, replay: Replay) -> Replay:
        return decorated(replay, self.notes, self._listen(replay.qpos), self.limbs[0].signs[:3])

    def _listen(self, qpos: np.ndarray) -> Performance:
        poses = np.asarray(jax.jit(jax.vmap(self._poses))(qpos))
        return listen(poses, self.limbs, self.physics.dt, self.notes)

    def _plan(self, state: GuitarState) -> SongPlan:
        return self.song_plan if state.stop is None else self.training_plan

    def _poses(self, qpos: Array) -> Array:
        return self.limbs[0].from_qpos(qpos.reshape(len(self.limbs), -1))

    def _geometry(self, poses: Array) -> tuple[Array, Array]:
        bones = jnp.stack([limb.bones(p) for limb, p in zip(self.limbs, poses, strict=True)])
        tip = jnp.zeros(3) if self.config.hands == "left" else self.limbs[-1].pick_tip(poses[-1])
        return bones, tip
