"""One hand or both follow a plan of the song, and a policy corrects it."""

import functools
import logging
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import mjxhands
from mjxhands.files import cached_arrays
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
from .config import GuitarConfig
from .instrument import add_guitar
from .judging import GuitarState, kept, picked
from .listening import listen
from .neck import STRINGS, WIRES
from .notes import Notes, playable
from .plan import SongPlan, make_plan
from .player import POSE, PlayerHand, Side
from .practice import PIECES, practice_song
from .scoring import Performance, mark, scores
from .show import decorated, draw_chart
from .style import styles

_CONTROL_HZ = 60
_FRICTION = 0.3
_TRAINING_FRAMES = 32  # in an episode
_AGAIN = 0.75  # the chance that a miss is practised again
_RUN_UP = (6, 16)  # frames before the miss at which that begins, at least and at most
_GOOD = 0.9  # F1 from which a performance is a success
_WEIGHTS = {"left": (0.15,) * STRINGS, "right": (0.5,)}  # Eq. 9
_STYLE_WEIGHTS = {"left": (0.05, 0.05), "right": (0.5,)}
# For an action of 1: m and rad at the wrist, and rad at a finger's joint.
_RANGES = {"left": (0.004, 0.03, 0.12), "right": (0.004, 0.02, 0.02)}
_UNAIDED = 5  # times those ranges and the training episodes' length, with no plan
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
        self.notes, adapted = playable(song, config.speed)
        _log.info("%s, %s: %d notes", path.name, song.track, len(song.notes))
        for message in song.assumed:
            _log.info("assumed: %s", message)
        for message in adapted:
            _log.warning("%s", message)
        sides: tuple[Side, ...] = ("left", "right") if config.hands == "both" else (config.hands,)
        self.limbs = tuple(PlayerHand(side, config.left_handed) for side in sides)
        self.freedom = _UNAIDED if config.prior == "none" else 1
        spec = empty_stage(friction=_FRICTION)
        add_guitar(spec, self.limbs[0].signs[:3], song.capo)
        for limb in self.limbs:
            limb.add_to(spec)
        self.physics = Physics(spec, backend, control_hz=_CONTROL_HZ, max_contacts=32 * len(sides))
        self.song_plan = self._planned(self.notes)
        self.scale = (
            np.repeat([_RANGES[side] for side in sides], (3, 3, POSE - 6), 1) * self.freedom
        )
        self.action_size = POSE * len(sides)
        self.horizon = len(self.song_plan.note) - 1
        hands = [f"{side}_" for side in sides] + [""] * (len(sides) - 1)
        self.score_names = tuple(h + name for h in hands for name in ("f1", "precision", "recall"))

    @functools.cached_property
    def training_plan(self) -> SongPlan:
        """Made when training first needs it, which is while it compiles."""
        if self.config.song:
            return self.song_plan
        config = self.config

        def plan() -> dict[str, np.ndarray]:
            notes = playable(practice_song(config.practice_minutes))[0]
            return vars(jax.device_get(self._planned(notes)))

        keys = (config.practice_minutes, config.hands, config.left_handed, config.prior)
        with jax.core.eval_context():
            arrays = cached_arrays("practice", str(keys).encode() + _sources(), plan)
            return SongPlan(**jax.tree.map(jnp.asarray, arrays))

    def ppo_parts(self, default: Parts) -> Parts:
        """Section 5.3: beside the left hand, the right one imitates nothing."""
        config, sides = self.config, tuple(limb.side for limb in self.limbs)
        weights, judges = [weight for side in sides for weight in _WEIGHTS[side]], None
        if config.imitation:
            weights += [config.imitation * weight for weight in _STYLE_WEIGHTS[sides[0]]]
            judges = Discriminators(styles(self.limbs[0], config.motion, self.physics.dt))
        return Parts(
            actor=LatentActor.like(default.actor, sides, self.action_size),
            critic=WholeCritic(default.critic.layers, len(weights), default.critic.activation),
            objective_weights=tuple(weights),
            reward_model=judges,
            pop_art=True,
            agents=tuple(LatentActor.like(default.actor, (side,), POSE) for side in sides),
        )

    def reset(self, key: Array) -> GuitarState:
        return self._start(self.song_plan, jnp.zeros((), int))

    def restart(self, key: Array, ended: GuitarState, outcome: Outcome) -> GuitarState:
        """Before the last miss; or late in any note, so that quick ones get their share."""
        plan, last = self.training_plan, len(self.training_plan.note) - 1
        keys = jax.random.split(key, 3)
        note = jax.random.randint(keys[0], (), 0, len(plan.ends) - 1)
        frame = jnp.where(
            (ended.missed > 0) & jax.random.bernoulli(keys[1], _AGAIN / self.freedom),
            ended.missed - jax.random.randint(keys[2], (), *_RUN_UP),
            plan.holds[note, 1].astype(int) - 1,
        ).clip(0, last - 1)
        stop = jnp.minimum(frame + self.freedom * _TRAINING_FRAMES, last)
        return self._start(plan, frame).replace(stop=stop)

    def _start(self, plan: SongPlan, frame: Array) -> GuitarState:
        both = plan.poses[jnp.stack([(frame - 1).clip(0), frame])]
        speeds = (plan.poses[frame + 1] - both[0]) / (2 * self.physics.dt)
        qpos = [limb.to_qpos(pose) for limb, pose in zip(self.limbs, both[1], strict=True)]
        world = self.physics.make_world(jnp.hstack(qpos), (speeds * self.limbs[0].signs).ravel())
        (bones, tip), none = self._geometry(both[1]), jnp.zeros(STRINGS, bool)
        pick = jnp.stack([tip, jnp.zeros(3)])
        return GuitarState(world, frame, both, bones, pick, none, none, jnp.zeros((), int))

    def step(self, state: GuitarState, action: Array) -> tuple[GuitarState, Outcome]:
        world = self.physics.step(state.world, self._ctrl(state, action))
        poses = jnp.stack([state.poses[1], self._poses(world.qpos)])
        bones, tip = self._geometry(poses[1])
        after = state.replace(world=world, frame=state.frame + 1, poses=poses, bones=bones)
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
        targets = plan.targets[state.frame]
        if self.config.prior == "none" and self.config.hands != "right":
            # No one range suits both a fret and the neck, so the wrist goes on from where it is.
            targets = targets.at[0, 0].set(state.poses[1, 0, 0].clip(WIRES[-1], 0.05))
        # Large corrections are needed where the plan moves fast, and a steady hand elsewhere.
        targets += (self.scale + plan.motion[state.frame]) * action.reshape(-1, POSE)
        pairs = zip(self.limbs, targets, strict=True)
        return jnp.concatenate([limb.to_ctrl(each) for limb, each in pairs])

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
        parts, frets = after.bones[0, 1:].reshape(12, 2, 3), plan.frets[plan.note[after.frame]]
        sure, wrong = kept(plan, state, after)
        reward = rewards.left_rewards(parts, frets, energy) + config.accuracy * sure
        reward -= config.pressure * (after.world.penetration / _SOFT - 1).clip(0, 2)
        return reward, rewards.fretted(parts, frets), wrong

    def _picking(
        self, state: GuitarState, after: GuitarState, energy: Array, ready: Array
    ) -> tuple[GuitarState, Array, Array]:
        """The state with its picks noted, the reward, and whether a string was wrong or missed."""
        after, on_strings, slips = picked(self._plan(state), state, after, ready)
        thumb, index = after.bones[-1, :2, 2, 1]
        holds = jnp.linalg.norm(thumb - index) < _PINCH
        reward = rewards.right_reward(on_strings, holds, energy, after.pick[1], state.pick[1])
        return after, reward[None] - self.config.accuracy * slips, slips >= 1

    def observe(self, state: GuitarState) -> dict[str, Array]:
        seen = {} if self.config.hands == "left" else {"critic": 1.0 * state.wrong}
        for hand, limb in enumerate(self.limbs):
            seen[f"{limb.side}_pose"] = state.poses[:, hand]
            seen[f"{limb.side}_goal"] = joined(self._goal(state, hand))
        return seen

    def observation_parts(self, state: GuitarState) -> dict[str, Array]:
        parts = {}
        for hand, limb in enumerate(self.limbs):
            parts[f"{limb.side}_pose: a step ago and now, as the actions"] = state.poses[:, hand]
            parts |= {f"{limb.side}_goal: {what}": x for what, x in self._goal(state, hand).items()}
        return parts

    def _goal(self, state: GuitarState, hand: int) -> dict[str, Array]:
        plan, limb = self._plan(state), self.limbs[hand]
        speed = state.world.qvel.reshape(-1, POSE)[hand] * limb.signs
        parts = observations.following(plan, state.frame, hand, state.poses[1, hand], speed)
        notes = observations.coming_notes(plan, state.frame)
        if limb.side == "left":
            return parts | observations.fretting(state.bones[hand], plan.frets[notes])
        return parts | observations.picking(plan.picked[notes], state.waiting, state.pick)

    def action_meanings(self) -> list[str]:
        return [
            f"{limb.side} hand's {name}: times {unit:g} plus the plan's motion, added to its target"
            for limb, units in zip(self.limbs, self.scale, strict=True)
            for unit, name in zip(units, limb.names, strict=True)
        ]

    def reference_qpos(self, state: GuitarState) -> Array:
        return self._start(self._plan(state), state.frame).world.qpos

    def scores(self, qpos: np.ndarray) -> dict[str, float]:
        found = scores(self.notes, self._listen(qpos))
        return found | {"success": float(found.get(self.score_names[-3], 0) >= _GOOD)}

    def draw_episode(self, qpos: np.ndarray, title: str, path: Path) -> None:
        draw_chart(self.notes, [*mark(self.notes, self._listen(qpos)).values()][-1], title, path)

    def shown(self, replay: Replay) -> Replay:
        return decorated(replay, self.notes, self._listen(replay.qpos), self.limbs[0].signs[:3])

    def _listen(self, qpos: np.ndarray) -> Performance:
        return listen(np.asarray(jax.jit(jax.vmap(self._poses))(qpos)), self.limbs, self.physics.dt)

    def _planned(self, notes: Notes) -> SongPlan:
        return make_plan(notes, self.limbs, self.physics.dt, still=self.config.prior == "none")

    def _plan(self, state: GuitarState) -> SongPlan:
        return self.song_plan if state.stop is None else self.training_plan

    def _poses(self, qpos: Array) -> Array:
        return self.limbs[0].from_qpos(qpos.reshape(len(self.limbs), -1))

    def _geometry(self, poses: Array) -> tuple[Array, Array]:
        bones = jnp.stack([limb.bones(p) for limb, p in zip(self.limbs, poses, strict=True)])
        tip = jnp.zeros(3) if self.config.hands == "left" else self.limbs[-1].pick_tip(poses[-1])
        return bones, tip


def _sources() -> bytes:
    """The code and the tunes behind a practice plan, so that an edit of either plans anew."""
    code = (Path(__file__).parent, Path(mjxhands.__file__).parent)
    files = [*PIECES.glob("*.txt"), *(file for folder in code for file in folder.rglob("*.py"))]
    return b"".join(file.read_bytes() for file in sorted(files))
