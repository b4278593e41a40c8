"""What tasks do to an action before it reaches the servos."""

from jax import Array
from jax.typing import ArrayLike


def low_pass(filtered: Array, action: Array, smoothing: ArrayLike) -> Array:
    """Smooth actions with a first-order filter, so that a policy's noise does not shake the hand.

    Args:
        filtered: The filter's output at the step before.
        action: The new action.
        smoothing: The share of the new action that passes, or one for each action. At 1
            nothing is filtered.
    """
    return filtered + smoothing * (action - filtered)
