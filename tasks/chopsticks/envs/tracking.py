"""What every task with a held tool shares: the prior, the policy's residual, and Eq. 3 to 7."""

import dataclasses
import functools
from typing import Any, Literal, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.config import setting
from mjxhands.learn.agent import HasPpoParts, Parts
from mjxhands.sim import rotations
from mjxhands.sim.backend import Backend
from mjxhands.sim.physics import Physics
from mjxhands.sim.segments import gaps
from mjxhands.sim.world import World
from mjxhands.task import State, Task, joined, low_pass
from mjxhands.task.protocols import (
    DecoratesReplays,
    DescribesActions,
    DescribesObservation,
    ShowsReference,
)

from ..grips.fitting import meet, touches
from ..grips.grip import Grip, held_bars
from ..model.rig import ARM, FINGERS, HZ, ContactConfig, to_palm, to_world
from ..model.tools import LOWER, as_capsules, tips
from ..planning.kinematics import Setpoint
from .choosing import GripConfig, HoldsGrip
from .feedback import Gains, hand_feedback

DT = 1 / HZ
TOUCH = 0.0005  # m of gap that still count as touching
AHEAD = np.arange(0, 35, 5)  # steps from now, at which a holding policy sees the plan
OPENING_AHEAD = "the planned opening, now and each 0.05 s on"
_NUDGE = 0.004  # m at a tip for an action of 1
_SQUEEZE = 0.5  # the share of the squeeze that an action of 1 adds
_LARGEST_ACTION = 2
_OFFSET = 0.1  # rad at a joint for an action of 1, with no prior
# In the exponent of Eq. 3, for each metre or radian of error.
_JOINT_WEIGHT = 10  # Eq. 4
_POSITION_WEIGHT = 40  # Eq. 5
_ANGLE_WEIGHT = 10  # Eq. 5
_CONTACT_WEIGHT = 10  # Eq. 7
_WRONG_FINGER = 0.004  # m of error at a tip that cost as much as a finger that breaks the style


@dataclasses.dataclass(frozen=True)
class TrackingConfig(GripConfig):
    prior: Literal["squeeze", "feedback", "none"] = setting(
        "squeeze",
        "What the actions are added to: squeeze is the planned pose and forces, feedback adds a "
        "linear controller to that, and none is one pose, with the paper's observation.",
    )
    smoothing: float = setting(
        0.15, "The share of a new action that passes the low-pass filter.", above=0, most=1
    )
    tip_weight: float = setting(
        150.0,
        "The weight of the tips' errors, in metres, in the exponent of Eq. 3. The paper has no "
        "such term.",
        least=0,
    )
    contact: ContactConfig = dataclasses.field(default_factory=ContactConfig)


class Errors(NamedTuple):
    """From the plan to what is. Vectors are along the axes of the planned lower bar."""

    tips: Array  # (2, 3) m
    middles: Array  # (2, 3) m
    angles: Array  # (2,) rad
    joints: Array  # (arm and hand,) rad
    gaps: Array  # (8,) m from each support and fingertip to its bar; 0 if it has none
    places: Array  # (8,) m along the bar from where a fingertip should be
    touching: Array  # () whether the fingers that the style names are those that touch
    down: Array  # (3,)


class TrackingState(State):
    grip: Grip
    shift: Array  # () m by which the tool lies further forward in the hand
    steps: Array  # ()
    filtered: Array  # (actions,)
    errors: Errors
    before: Array  # (2, 3) the tips' errors a step ago


S = TypeVar("S", bound=TrackingState)


class Tracking(
    HoldsGrip,
    Task[S],
    HasPpoParts,
    DescribesObservation[S],
    DescribesActions,
    ShowsReference[S],
    DecoratesReplays,
):
    extra_actions = 0  # a task's own, after the hand's

    def __init__(self, config: Any, backend: Backend, swift: bool = False) -> None:
        HoldsGrip.__init__(self, config, swift)
        rig = self.rig
        self.furnish()
        links = [f"right_{digit}_distal" for digit in rig.digits]
        self.physics = Physics(
            rig.spec, backend, control_hz=HZ, links=links, max_contacts=self.contacts()
        )
        self._own_actions = rig.joints if config.prior == "none" else 7
        self.action_size = self._own_actions + self.extra_actions

    def furnish(self) -> None:
        """Add to `rig.spec` before it is compiled."""

    def contacts(self) -> int:
        return 40

    def first_qpos(self, grip: Grip, shift: Array, now: Setpoint) -> Array:
        bars = to_world(self.rig.palm(now.arm), *held_bars(self.rig, grip, now.opening, shift))
        body = self.rig.qpos(now.arm, grip.at(now.opening).joints)
        return jnp.concatenate([body, self.rig.tool.to_qpos(*bars)])

    def begun(self, world: World, grip: Grip, shift: Array) -> dict[str, Any]:
        """The fields of a `TrackingState` that is on its plan."""
        zeros = jnp.zeros((2, 3))
        ups = jnp.zeros(ARM + self.rig.joints)
        errors = Errors(
            zeros, zeros, jnp.zeros(2), ups, jnp.zeros(8), jnp.zeros(8), jnp.array(True), zeros[0]
        )
        return {
            "world": world,
            "grip": jax.tree.map(jnp.asarray, grip),
            "shift": shift,
            "steps": jnp.zeros((), int),
            "filtered": jnp.zeros(self.action_size),
            "errors": errors,
            "before": zeros,
        }

    def feedback(self, state: S, gains: Gains) -> Array:
        """The action of the linear controller."""
        errors, before = state.errors.tips / _NUDGE, state.before / _NUDGE
        return hand_feedback(gains, errors, errors - before, state.filtered[:6])

    def filtered(self, state: S, action: Array) -> Array:
        if self.config.prior == "feedback":
            action += self.feedback(state, Gains())
        return low_pass(
            state.filtered, action.clip(-_LARGEST_ACTION, _LARGEST_ACTION), self.config.smoothing
        )

    def advance(self, state: S, filtered: Array, plan: Setpoint, on_plan: Setpoint) -> S:
        """One step towards the last of three moments of `plan`, which are a step apart.

        Errors are from `on_plan`: that moment, without any corrections of the arm.
        """
        rig, grip, servo = self.rig, state.grip, self.rig.servo
        gains = np.array([[s.damping / s.stiffness] for s in rig.arm_servos])[:, 0]
        arm = plan.arm[2] + gains * (plan.arm[2] - plan.arm[1]) / DT
        if self.config.prior == "none":
            hand = grip.joints[-1] + _OFFSET * filtered[: rig.joints]
        else:
            path = jax.vmap(grip.at)(plan.opening)
            speed = (path.joints[2] - path.joints[1]) / DT
            acceleration = (path.joints[2] - 2 * path.joints[1] + path.joints[0]) / DT**2
            # Left to itself, a policy loosens its grip until it is about to drop the sticks.
            harder = 1 + _SQUEEZE * filtered[6].clip(min=0)
            torque = path.squeeze[2] * harder + plan.pinch[2] * path.pinch[2]
            torque += servo.damping * speed + servo.armature * acceleration
            hand = path.joints[2] + torque / servo.stiffness + grip.nudges @ (_NUDGE * filtered[:6])
        world = self.physics.step(state.world, jnp.concatenate([arm, hand]))
        errors = self.errors(world.qpos, grip, state.shift, on_plan)
        return state.replace(
            world=world,
            steps=state.steps + 1,
            filtered=filtered,
            errors=errors,
            before=state.errors.tips,
        )

    def errors(self, qpos: Array, grip: Grip, shift: Array, now: Setpoint) -> Errors:
        rig, bars = self.rig, self.rig.bars(qpos)
        planned = to_world(rig.palm(now.arm), *held_bars(self.rig, grip, now.opening, shift))
        back, joints = rotations.inverse(planned[1][LOWER]), qpos[FINGERS : FINGERS + rig.joints]
        flesh = rig.flesh(joints)
        held = as_capsules(*to_palm(rig.palm_in(qpos), *bars))
        wanted = touches(rig, grip.style)
        met = meet(flesh, held, wanted)
        ends = np.array(
            [[rig.parts.index((d, part)) for d in rig.digits] for part in ("middle", "distal")]
        )
        idle = gaps(flesh.take(ends[..., None]), held).min((0, 2))
        touching = jnp.where(grip.style > 0, met.gap[3:] < TOUCH, idle > 0).all()
        places = jnp.append(jnp.zeros(3), met.along[3:] - grip.contacts - shift)
        bent = jnp.cross(as_capsules(*bars).axis, as_capsules(*planned).axis)
        return Errors(
            tips=rotations.rotate(back, tips(*bars) - tips(*planned)),
            middles=rotations.rotate(back, bars[0] - planned[0]),
            angles=jnp.arcsin(jnp.linalg.norm(bent, axis=-1).clip(max=1)),
            joints=jnp.append(qpos[:ARM] - now.arm, joints - grip.at(now.opening).joints),
            gaps=jnp.pad(wanted.used * met.gap, (0, 5 - len(rig.digits))),
            places=jnp.pad(wanted.used * places, (0, 5 - len(rig.digits))),
            touching=touching,
            down=rotations.rotate(back, np.array([0.0, 0.0, -1.0])),
        )

    def exponents(self, errors: Errors) -> dict[str, Array]:
        """The terms of Eq. 3 but the object's. A bar's roll about its own axis is not counted."""
        length = functools.partial(jnp.linalg.norm, axis=-1)
        sticks = (
            _POSITION_WEIGHT * length(errors.middles).sum() + _ANGLE_WEIGHT * errors.angles.sum()
        )
        fingertips = jnp.hypot(errors.gaps, errors.places)[3:].sum()
        tip_errors = length(errors.tips).sum() + _WRONG_FINGER * ~errors.touching
        return {
            "hand": -_JOINT_WEIGHT * length(errors.joints),
            "sticks": -sticks,
            "contact": -_CONTACT_WEIGHT * fingertips * (self.config.pose != "default"),
            "tips": -self.config.tip_weight * tip_errors,
        }

    def ppo_parts(self, default: Parts) -> Parts:
        """With `ppo.cloning_steps`, a policy begins as a copy of the linear controller."""
        teacher = functools.partial(self.feedback, gains=Gains())
        taught = teacher if self.config.prior == "squeeze" else None
        return dataclasses.replace(default, fixed_inputs=True, pop_art=True, teacher=taught)

    def observe(self, state: S) -> Array:
        return joined(self.observation_parts(state))

    def hand_parts(self, state: TrackingState) -> dict[str, Array]:
        """With the prior, nothing here depends on the hand's joints, so a policy suits any hand."""
        errors, world, count = state.errors, state.world, len(self.rig.digits)
        forces = jnp.linalg.norm(world.contact_force[:count], axis=-1)
        parts = {
            "the tips' errors along the lower stick's axes, cm": 100 * errors.tips,
            "their change in the last step, mm": 1e3 * (errors.tips - state.before),
            "the errors of the sticks' middles, cm": 100 * errors.middles,
            "gaps of three supports and five fingertips, mm": (1e3 * errors.gaps).clip(-1, 3),
            "how far fingertips have moved along their sticks, cm": 100 * errors.places[3:],
            "forces on the fingertips, in 2 N": jnp.pad(forces, (0, 5 - count)) / 2,
            "down, along those axes": errors.down,
            "the holding position, in 5 cm": state.shift / 0.05,
            "the actions after their filter": state.filtered,
        }
        if self.config.prior == "none":
            moving = FINGERS + self.rig.joints
            parts["the joints' errors, in 0.1 rad"] = 10 * errors.joints
            parts["the joints' angles, rad"] = world.qpos[:moving]
            parts["speeds of the joints and the tool"] = world.qvel[
                : moving - 1 + self.rig.tool.freedoms
            ]
        return parts

    def action_meanings(self) -> list[str]:
        if self.config.prior == "none":
            names = (self.rig.bare.joint(j).name for j in range(self.rig.joints))
            return [
                f"{name}: filtered, times {_OFFSET} rad, added to the grip's pose" for name in names
            ]
        tips = [f"the {bar} tip along {axis}" for bar in ("upper", "lower") for axis in "xyz"]
        nudges = [f"{tip}: filtered, times {_NUDGE} m, turned into joint targets" for tip in tips]
        return [*nudges, f"the squeeze: filtered, times {_SQUEEZE}, added as a share if above 0"]
