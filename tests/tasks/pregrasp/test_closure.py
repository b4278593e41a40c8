import jax
import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import minimize

from mjxhands.tasks.pregrasp.closure import CLOSED, contact_forces

solve = jax.jit(contact_forces)


def on_a_ball(degrees):
    angles = np.radians(degrees)
    normals = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    return 0.04 * normals, normals


@pytest.mark.parametrize(
    ("degrees", "friction", "closes"),
    [
        ([0, 120, 240], 0.01, True),
        ([0, 180, 180], 0.01, True),
        ([0, 20, 40], 0.9, False),
        # Two contacts hold when the line between them lies within both cones: here, tan 20°.
        ([0, 140, 140], 0.38, True),
        ([0, 140, 140], 0.33, False),
    ],
)
def test_textbook_grasps_of_a_ball(degrees, friction, closes):
    assert (solve(*on_a_ball(degrees), np.ones(3, bool), friction)[1] < CLOSED) == closes


def test_a_pinch_bears_its_load_by_friction():
    forces, left = solve(
        *on_a_ball([0, 180, 90]), np.array([1, 1, 0], bool), 0.5, np.array([0, 0, -4.0])
    )
    assert left < CLOSED and not forces[2].any()
    np.testing.assert_allclose(forces[:2, 2], 2, atol=0.02)
    assert -forces[0, 0] > 3.95


@pytest.mark.parametrize("seed", range(8))
def test_the_least_wrench_is_that_of_a_reference_solver(seed):
    random = np.random.default_rng(seed)
    normals = random.normal(size=(4, 3)) + np.array([0, 0, 0.25 * seed])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    points = 0.04 * normals + random.normal(0, 0.01, (4, 3))
    sides = [null_space([n, np.eye(3)[np.abs(n).argmin()]])[:, 0] for n in normals]
    frames = np.stack([-normals, sides, np.cross(normals, sides)], 1)

    def wrench(x):
        forces = np.einsum("ck,cki->ci", x.reshape(4, 3), frames)
        return np.sum(
            np.hstack([forces, np.cross(points - points.mean(0), forces) / 0.05]).sum(0) ** 2
        )

    def limits(x):
        n, t = x[::3], x.reshape(4, 3)[:, 1:].T
        return np.concatenate([n - 1, *(0.3 * n - t), *(0.3 * n + t)])

    reference = minimize(
        wrench, np.tile([1.0, 0, 0], 4), constraints={"type": "ineq", "fun": limits}, tol=1e-10
    )
    assert solve(points, normals, np.ones(4, bool), 0.3)[1] == pytest.approx(
        reference.fun**0.5, abs=0.02
    )
