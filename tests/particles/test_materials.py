"""The materials are what they claim to be."""

import dataclasses
import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import warp as wp
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from mjxhands.particles import kernels, maps
from mjxhands.particles.materials import MATERIALS
from mjxhands.particles.pieces import piece_sizes
from mjxhands.particles.simulator import Particles, Simulator, lasting_springs
from mjxhands.particles.tools import Tool
from mjxhands.tasks.materials import Flip, Gather
from mjxhands.tasks.materials.flip import disk
from mjxhands.tasks.materials.particle_task import GRAVITY, lump

SIZE = 0.13
BLADE = Simulator(SIZE, Gather.tool, GRAVITY, 1 / 60)
PRESS = dataclasses.replace(BLADE, tool=Tool(radius=3.0, height=0.1, rim=3.2))
AWAY = (0, 0, 9)
PILE, TOWER = lump(200, SIZE, 0.5), lump(200, SIZE, 1.6)


@functools.cache
def _stepper(simulator):
    return jax.jit(jax.vmap(simulator.step, (0, None)))


def worlds(position, *materials):
    each = [Particles.at(position, MATERIALS.get(m, m)) for m in materials]
    return jax.tree.map(lambda *leaves: jnp.stack(leaves), *each)


def follow(simulator, particles, *legs):
    """Each leg is a number of steps, and the tool's place at their start and their end."""
    n = simulator.substeps
    for steps, start, end in legs:
        poses = np.pad(np.linspace(start, end, steps * n + 1), ((0, 0), (0, 2)))
        for step in range(steps):
            particles = _stepper(simulator)(particles, np.float32(poses[step * n :][: n + 1]))
    return particles


def wait(particles, steps, simulator=BLADE):
    return follow(simulator, particles, (steps, AWAY, AWAY))


def heights(particles):
    return np.array(particles.position[..., 2].mean(-1))


def pieces(particles):
    """Of ten particles or more, that springs hold together."""
    partner, rest = np.array(particles.partner[0]), np.array(particles.rest[0])
    rows, slots = np.nonzero((np.cumsum(partner < 0, 1) == 0) & (rest > 0))
    graph = coo_matrix((rows * 0 + 1, (rows, partner[rows, slots])), (len(rest),) * 2)
    return np.sum(np.bincount(connected_components(graph, directed=False)[1]) >= 10)


def test_sand_keeps_a_heap_whose_angle_grows_with_friction():
    sand = MATERIALS["granular"]
    heaps = wait(worlds(TOWER, *(sand._replace(friction=mu) for mu in (0, 0.1, 0.8))), 180)
    reach = np.percentile(np.linalg.norm(heaps.position[..., :2], axis=-1), 90, axis=-1)
    # A cone's centre of mass is at a quarter of its height.
    angles = np.degrees(np.arctan(4 * (heights(heaps) - SIZE / 2) / reach))
    assert angles[0] < 5 and angles[0] + 3 < angles[1] < angles[2] - 3
    assert heights(wait(heaps, 600))[2] == pytest.approx(heights(heaps)[2], rel=0.02)


def test_fluid_levels_out_more_slowly_when_thicker_and_keeps_its_volume():
    fluid = MATERIALS["fluid"]
    early = wait(worlds(TOWER, fluid._replace(viscosity=0.02, drag=0.05), fluid), 15)
    late = wait(early, 600)
    assert (heights(late) < 0.35 * TOWER[:, 2].mean()).all()  # cohesion keeps a puddle some depth
    still_to_go = heights(early) - heights(late)
    assert 0 < 2 * still_to_go[0] < still_to_go[1]
    for points in np.array(late.position):
        spacing = KDTree(points).query(points, 4)[0][:, 1:]
        assert np.mean(spacing) ** 3 == pytest.approx(SIZE**3, rel=0.12)


@pytest.mark.parametrize(("squeeze", "low", "high"), [(0.08, 0.97, 1.01), (0.55, 0.3, 0.75)])
def test_dough_recovers_from_a_small_squeeze_and_keeps_a_large_one(squeeze, low, high):
    dough = wait(worlds(PILE, "viscoplastic"), 60, PRESS)
    top = float(dough.position[0, :, 2].max()) + SIZE / 2
    over, down = (0, 0, top + 0.05), (0, 0, (1 - squeeze) * top + 0.03)
    pressed = follow(PRESS, dough, (30, over, down))
    assert pressed.position[0, :, 2].max() + SIZE / 2 < (1.01 - squeeze) * top
    after = wait(follow(PRESS, pressed, (30, down, over)), 60, PRESS)
    assert low < (after.position[0, :, 2].max() + SIZE / 2) / top < high


def test_dough_parts_under_the_blade_and_merges_again():
    dough = wait(worlds(PILE, "viscoplastic"), 30)
    assert pieces(dough) == 1
    cut = follow(BLADE, dough, (40, (0, 0, 1), (0, 0, 0)), (30, (0, 0, 0), (0.6, 0, 0)))
    assert pieces(cut) == 2
    joined = follow(BLADE, wait(cut, 5), (90, (1.6, 0, 0), (0, 0, 0)))
    assert pieces(wait(joined, 30)) == 1


def test_the_elastic_disk_springs_back():
    flat, spacing = disk(42, 0.24)
    bent = flat + np.outer(0.35 * flat[:, 0] ** 2, [0, 0, 1]) + [0, 0, 1]
    springs = lasting_springs(flat, np.hypot(1.45 * spacing, 0.24))
    start = jax.tree.map(lambda x: x[None], Particles.at(bent, MATERIALS["elastic"], springs))
    after = wait(start, 12, Simulator(0.24, Flip.tool, 0.0, 1 / 60, substeps=14))

    def bend(points):
        return np.polyfit(flat[:, 0], points[:, 2] - flat[:, 2], 2)[0]

    assert abs(bend(np.array(after.position[0]))) < 0.3 * bend(bent)


def test_nothing_passes_through_the_blade_at_its_top_speed():
    top = Gather.stride[0] * Gather.driver.stiffness / Gather.driver.damping
    particles = wait(worlds(lump(50, SIZE, 0.5), "granular", "fluid", "viscoplastic"), 20)
    for x in np.arange(-1, 1.5, top / 60):
        before = np.array(particles.position)
        particles = follow(BLADE, particles, (1, (x, 0, 0), (x + top / 60, 0, 0)))
        faced = (before[..., 0] > x) & (np.abs(before[..., 1]) < 0.9) & (before[..., 2] < 1.2)
        assert (particles.position[..., 0] > x + top / 60)[faced].all()
    assert faced.mean() > 0.7


def test_worlds_never_affect_each_other():
    sweep = (40, (-1, 0, 0), (0.5, 0, 0))
    together = follow(BLADE, worlds(PILE, "granular", "viscoplastic", "fluid"), sweep)
    alone = follow(BLADE, worlds(PILE, "viscoplastic"), sweep)
    np.testing.assert_array_equal(together.position[1], alone.position[0])
    assert not np.allclose(together.position[0], together.position[1], atol=0.05)


def test_threads_that_share_the_worlds_change_no_bit(monkeypatch):
    def swept():
        batch = worlds(PILE, "granular", "viscoplastic", "fluid")
        return jax.device_get(follow(BLADE, batch, (40, (-1, 0, 0), (0.5, 0, 0))))

    serial = swept()
    monkeypatch.setattr("mjxhands.particles.simulator._THREADED", 1)
    monkeypatch.setattr("mjxhands.particles.simulator.usable_cores", lambda: 2)
    np.testing.assert_equal(vars(swept()), vars(serial))


def test_full_lists_are_counted():
    assert wait(worlds(PILE, "granular"), 1).full_lists[0] == 0
    assert wait(worlds(0.4 * PILE + [0, 0, 1], "granular"), 1).full_lists[0] > 100


def test_maps_keep_the_volume_and_do_not_change_with_resolution():
    def seen(side, printed=False):
        cube = np.mgrid[:side, :side, :side].reshape(3, -1).T / side + 0.5 / side
        return maps.density_and_height(jnp.asarray(cube), jnp.full(side**3, side**-3.0), printed)

    (coarse, low), (fine, high) = seen(6), seen(18)
    assert coarse.sum() == pytest.approx(1, abs=1e-4)
    np.testing.assert_allclose(coarse, fine, atol=0.03 * fine.max())
    assert low[17, 17] == pytest.approx(0.5, abs=1e-3) == high[17, 17]
    assert seen(18, True)[0].sum() / seen(6, True)[0].sum() == pytest.approx(27, rel=0.05)


def test_cells_that_threads_filled_in_any_order_end_in_one_order():
    cells = np.random.default_rng(0).integers(0, 7, 60)

    def lists(arrivals):
        first, following = np.full(8, -1, np.int32), np.zeros(60, np.int32)
        for particle in arrivals:
            following[particle], first[cells[particle]] = first[cells[particle]], particle
        return first, following

    arrays = [wp.array(x, device="cpu") for x in lists(np.random.default_rng(1).permutation(60))]
    wp.launch(kernels.order_cells, 8, arrays, device="cpu")
    for found, expected in zip(arrays, lists(range(60)), strict=True):
        np.testing.assert_array_equal(found.numpy(), expected)


def test_the_deterministic_kernels_give_the_bits_of_one_thread():
    start = worlds(TOWER, "granular", "viscoplastic")
    plain, ordered = wait(start, 5), wait(start, 5, dataclasses.replace(BLADE, deterministic=True))
    np.testing.assert_array_equal(ordered.position, plain.position)
    seen = [maps.density_and_height(plain.position[0], jnp.ones(200), False, x) for x in (0, 1)]
    np.testing.assert_array_equal(*seen)
    assert seen[0][0].sum() == pytest.approx(200, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("module", [kernels, maps])
def test_the_kernels_compile_for_cuda(module, tmp_path):
    wp.compile_aot_module(module, arch=[89], module_dir=tmp_path, use_ptx=True)
    (ptx,) = tmp_path.rglob("*.ptx")
    assert ".entry" in ptx.read_text()


def test_pieces_are_what_touches_or_is_joined_by_springs():
    apart = np.array([1.0, 0, 0])
    crumb = np.array([[0, 2, SIZE / 2]])
    scattered = np.vstack([lump(120, SIZE, 0.5) - apart, lump(79, SIZE, 0.5) + apart, crumb])
    each = [worlds(position, "viscoplastic") for position in (scattered, PILE)]
    sizes = [jax.vmap(piece_sizes, (0, None))(wait(x, 2), SIZE)[0] for x in each]
    assert [row[row > 0].tolist() for row in sizes] == [[120, 79, 1], [200]]
