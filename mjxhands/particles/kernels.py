"""The kernels, with a thread for each particle of each world.

A frame is `prepare`, `connect`, some substeps of `solve`, and `settle`. A substep is one Jacobi
pass over a particle's constraints (Macklin et al. 2014, with the small steps of Macklin et al.
2019). A particle that has come to rest sleeps, and costs next to nothing until it is disturbed.
"""

import warp as wp

from mjxhands.particles.materials import REACH, SLOTS

wp.set_module_options({"enable_backward": False, "optimization_level": 3})

ASLEEP = 6  # frames at rest
_CONTACT = 0.35  # share of an overlap that each particle takes up in a substep
_STICKING = 0.2  # the same, of their sliding
_DEEP = 0.1  # diameters of overlap from which a contact joins a spring in resisting
_PINCH = 0.075  # diameters by which a blade may squash a particle against the table
_KICK = 0.15  # diameters in a substep, the most speed that constraints give near a blade
_STABLE = 2.0  # the sum of such shares above which a Jacobi pass would overshoot
_AWAKE = 1
_NEAR_TOOL = 2


@wp.struct
class KernelMaterial:
    """A `Material`, field for field."""

    friction: float
    grip: float
    viscosity: float
    drag: float
    cohesion: float
    stiffness: float
    merges: float
    breaks: float
    squeeze: float
    stretch: float
    resting: float


@wp.struct
class KernelData:
    """What all worlds share, and their arrays, in which the worlds follow one another."""

    count: int  # particles in a world
    cells: wp.vec3i  # of a world's grid, which wraps round; powers of two
    substeps: int  # in a frame
    dt: float  # of a substep
    diameter: float
    gravity: float
    table: float  # half its width
    floor: float  # the height at which what falls off it lands
    radius: float  # this and the next four are the `Tool`'s
    height: float
    rim: float
    thickness: float
    friction: float
    stuff: wp.array[KernelMaterial]
    tool: wp.array2d[wp.transform]  # (worlds, substeps of all frames + 1)
    position: wp.array[wp.vec3]
    velocity: wp.array[wp.vec3]
    rested: wp.array[int]  # frames
    partner: wp.array[int]  # SLOTS for each particle; -1 ends the list
    rest: wp.array[float]  # the length of the spring to that partner, or 0
    report: wp.array2d[float]  # (worlds, 3) full lists, and depth in the tool and in each other
    first: wp.array[int]  # in each cell
    following: wp.array[int]  # in the same cell
    mood: wp.array[int]  # 0 for asleep, _AWAKE or _NEAR_TOOL
    stirred: wp.array[int]


@wp.func
def _larger(a: float, b: float) -> float:
    """Unlike `wp.max`, this need not look for NaN."""
    return wp.where(a > b, a, b)


@wp.func
def _cell(s: KernelData, x: wp.vec3) -> wp.vec3i:
    at = x / (REACH * s.diameter)
    return wp.vec3i(int(wp.floor(at[0])), int(wp.floor(at[1])), int(wp.floor(at[2])))


@wp.func
def _bucket(s: KernelData, world: int, x: int, y: int, z: int) -> int:
    n = s.cells
    return ((world * n[0] + (x & (n[0] - 1))) * n[1] + (y & (n[1] - 1))) * n[2] + (z & (n[2] - 1))


@wp.func
def _in_tool(pose: wp.transform, x: wp.vec3) -> wp.vec3:
    return wp.quat_rotate_inv(pose.q, x - pose.p)


@wp.func
def _nearest(s: KernelData, x: wp.vec3, wall: bool) -> wp.vec3:
    """On the blade; or on the pan's floor, or its `wall`. In the tool's frame."""
    if s.rim == 0.0:
        return wp.vec3(0.0, wp.clamp(x[1], -s.radius, s.radius), wp.clamp(x[2], 0.0, s.height))
    out = wp.max(wp.length(wp.vec2(x[0], x[1])), 1e-6)
    at = wp.vec2(wp.min(out, s.radius), 0.0)
    if wall:
        foot = wp.vec2(s.radius, 0.0)
        slope = wp.vec2(s.rim - s.radius, s.height)
        up = wp.dot(wp.vec2(out, x[2]) - foot, slope) / wp.length_sq(slope)
        at = foot + wp.clamp(up, 0.0, 1.0) * slope
    return wp.vec3(x[0] * at[0] / out, x[1] * at[0] / out, at[1])


@wp.func
def _cut(s: KernelData, pose: wp.transform, a: wp.vec3, b: wp.vec3) -> bool:
    """Whether the blade passes between two particles."""
    here, there = _in_tool(pose, a), _in_tool(pose, b)
    if s.rim > 0.0 or here[0] * there[0] >= 0.0:
        return False
    crossing = wp.lerp(here, there, here[0] / (here[0] - there[0]))
    return wp.length(crossing - _nearest(s, crossing, False)) < 0.5 * s.thickness


@wp.func
def _rest_length_update(stuff: KernelMaterial, distance: float, rest: float) -> float:
    """Algorithm 2 of Zhang et al. 2020."""
    if distance <= stuff.squeeze * rest or distance >= stuff.stretch * rest:
        return distance
    return rest


@wp.func
def _held_back(slip: wp.vec3, normal: wp.vec3, most: float, share: float) -> wp.vec3:
    """Coulomb's law: this share of the slip along a surface is undone, but no more than `most`."""
    along = slip - wp.dot(slip, normal) * normal
    return along * _larger(-share, -most / wp.sqrt(wp.length_sq(along) + 1e-20))


@wp.func
def _foreseen(s: KernelData, x: wp.vec3, travel: wp.vec3) -> wp.spatial_vector:
    """Where a free particle would be after a substep, and how far it would have gone."""
    step = travel - wp.vec3(0.0, 0.0, s.gravity * s.dt * s.dt)
    return wp.spatial_vector(x + step, step)


@wp.kernel
def prepare(
    s: KernelData, now: int, a: wp.array[wp.spatial_vector], b: wp.array[wp.spatial_vector]
) -> None:
    """Wake what the tool may touch in this frame, and sort all particles into the grid."""
    i = wp.tid()
    world = i // s.count
    x = s.position[i]
    velocity = s.velocity[i]
    start = s.tool[world, now]
    end = s.tool[world, now + s.substeps]
    mood = wp.where(s.rested[i] < ASLEEP, _AWAKE, 0)
    margin = s.diameter + s.thickness + 1.5 * wp.length(velocity) * s.dt * float(s.substeps)
    size = wp.max(s.radius, s.rim) + s.height
    if wp.length(x - start.p) < size + margin + wp.length(end.p - start.p):
        here = _in_tool(start, x)
        sweep = wp.length(_in_tool(end, x) - here)
        near = s.rim > 0.0 or wp.length(here - _nearest(s, here, False)) < margin + sweep
        if near and (mood != 0 or sweep > 1e-5):
            mood = _NEAR_TOOL
    s.mood[i] = mood
    s.stirred[i] = 0
    cell = _cell(s, x)
    s.following[i] = wp.atomic_exch(s.first, _bucket(s, world, cell[0], cell[1], cell[2]), i)
    state = wp.spatial_vector(x, wp.vec3())
    if mood != 0:
        state = _foreseen(s, x, velocity * s.dt)
    a[i] = state
    b[i] = state


@wp.kernel
def order_cells(first: wp.array[int], following: wp.array[int]) -> None:
    """Sort each cell's list, highest particle first. A GPU's threads fill it in any order."""
    cell = wp.tid()
    head = int(-1)
    i = int(first[cell])
    while i >= 0:
        waiting = following[i]
        before = int(-1)
        after = int(head)
        while after > i:
            before = after
            after = following[after]
        following[i] = after
        if before < 0:
            head = i
        else:
            following[before] = i
        i = waiting
    first[cell] = head


@wp.kernel
def connect(s: KernelData, now: int) -> None:
    """Algorithm 1: springs yield, break and form. Other neighbours follow them in the list."""
    i = wp.tid()
    if s.mood[i] == 0:
        return
    world = i // s.count
    x = s.position[i]
    slots = i * SLOTS
    stuff = s.stuff[world]
    pose = s.tool[world, now]
    base = world * s.count
    listed = int(0)
    for slot in range(SLOTS):
        j = base + s.partner[slots + slot]
        rest = s.rest[slots + slot]
        if j < base:
            break
        # A spring is kept at both its ends, so it changes only while both are awake.
        if rest > 0.0 and s.mood[j] != 0:
            distance = wp.length(x - s.position[j])
            rest = _rest_length_update(stuff, distance, rest)
            if distance >= stuff.breaks * s.diameter:
                rest = 0.0
            elif s.mood[i] == _NEAR_TOOL and _cut(s, pose, x, s.position[j]):
                rest = 0.0
        if rest > 0.0:
            s.partner[slots + listed] = j - base
            s.rest[slots + listed] = rest
            listed += 1
    springs, cell, reach = listed, _cell(s, x), REACH * s.diameter
    closest, full = float(s.diameter), bool(False)
    for index in range(27):
        cx = cell[0] + index // 9 - 1
        cy = cell[1] + index // 3 % 3 - 1
        cz = cell[2] + index % 3 - 1
        j = s.first[_bucket(s, world, cx, cy, cz)]
        while j >= 0:
            squared = wp.length_sq(x - s.position[j])
            if squared < reach * reach and j != i:
                distance, slot = wp.sqrt(squared), int(0)
                closest = wp.min(closest, distance)
                while slot < springs and s.partner[slots + slot] != j - base:
                    slot += 1
                if slot == springs and listed == SLOTS:
                    full = True
                elif slot == springs:
                    rest = 0.0
                    if distance < stuff.merges * s.diameter and s.mood[j] != 0:
                        rest = distance
                        if s.mood[i] == _NEAR_TOOL and _cut(s, pose, x, s.position[j]):
                            rest = 0.0
                    s.partner[slots + listed] = j - base
                    s.rest[slots + listed] = rest
                    listed += 1
            j = s.following[j]
    if listed < SLOTS:
        s.partner[slots + listed] = -1
    if s.rested[i] == 0:
        for slot in range(listed):
            s.stirred[base + s.partner[slots + slot]] = 1
    if full:
        wp.atomic_add(s.report, world, 0, 1.0)
    wp.atomic_max(s.report, world, 2, s.diameter - closest)


@wp.func
def _off_tool(s: KernelData, world: int, now: int, was: wp.vec3, x: wp.vec3) -> wp.vec3:
    """The tool is a plane that faces where the particle was, so no speed carries one through."""
    before = _in_tool(s.tool[world, now], was)
    pose = s.tool[world, now + 1]
    here = _in_tool(pose, x)
    for part in range(wp.where(s.rim > 0.0, 2, 1)):
        nearest = _nearest(s, before, part == 1)
        normal = wp.normalize(before - nearest)
        depth = 0.5 * (s.diameter + s.thickness) - wp.dot(here - nearest, normal)
        if depth > 0.0:
            here += depth * normal + _held_back(here - before, normal, s.friction * depth, 1.0)
    return wp.transform_point(pose, here)


@wp.func
def _from_under_blade(s: KernelData, pose: wp.transform, x: wp.vec3) -> wp.vec3:
    """Sideways, as the table leaves no other way."""
    apart = x - wp.transform_point(pose, _nearest(s, _in_tool(pose, x), False))
    least = (0.5 - _PINCH) * s.diameter + 0.5 * s.thickness
    if wp.length(apart) >= least:
        return x
    side = wp.vec3(apart[0], apart[1], 0.0)
    return x - side + wp.normalize(side) * wp.sqrt(least * least - apart[2] * apart[2])


@wp.kernel
def solve(
    s: KernelData, now: int, old: wp.array[wp.spatial_vector], out: wp.array[wp.spatial_vector]
) -> None:
    i = wp.tid()
    mood = s.mood[i]
    if mood == 0:
        return
    world = i // s.count
    slots = i * SLOTS
    diameter = s.diameter
    stuff = s.stuff[world]
    base = world * s.count
    x, travel = wp.spatial_top(old[i]), wp.spatial_bottom(old[i])
    pull = s.gravity * (s.dt * stuff.cohesion / diameter) * (s.dt * stuff.cohesion / diameter)
    change, shares = wp.vec3(), float(0.0)
    # Choices are made by arithmetic: on a CPU, branches would be mispredicted half of the time.
    for slot in range(SLOTS):
        j = s.partner[slots + slot]
        if j < 0:
            break
        other = old[base + j]
        rest = s.rest[slots + slot]
        apart = x - wp.spatial_top(other)
        slip = travel - wp.spatial_bottom(other)
        distance = wp.sqrt(wp.length_sq(apart) + 1e-12)
        normal = apart * (1.0 / distance)
        overlap = diameter - distance
        # A spring that is no shorter than a diameter also serves as its two ends' contact.
        sprung = float(rest > 0.0)
        touching = float(overlap > 0.0)
        hard = stuff.stiffness * sprung + _CONTACT * touching * (1.0 - sprung)
        pressed = hard * (_larger(rest, diameter) - distance)
        deep = _larger(overlap - _DEEP * diameter, 0.0) * sprung
        pressed = pressed + _CONTACT * deep
        hard = hard + _CONTACT * float(deep > 0.0)
        sticky = stuff.viscosity * _larger(_larger(sprung, touching), float(pull > 0.0))
        drawn = pull * _larger(0.0, 1.0 - wp.abs(overlap / (0.25 * diameter) + 1.0))
        change += (pressed - drawn - sticky * wp.dot(slip, normal)) * normal
        shares += hard + sticky
        if stuff.friction > 0.0:
            change += _held_back(slip, normal, stuff.friction * _larger(pressed, 0.0), _STICKING)
            shares += _STICKING * touching
    was = x - travel
    x += change * (_STABLE / wp.max(shares, _STABLE))
    if mood == _NEAR_TOOL:
        x = _off_tool(s, world, now, was, x)
    on_table = wp.max(wp.abs(x[0]), wp.abs(x[1])) < s.table and was[2] > 0.0
    depth = wp.where(on_table, 0.0, s.floor) + 0.5 * diameter - x[2]
    if depth > 0.0:
        up = wp.vec3(0.0, 0.0, 1.0)
        most = stuff.grip * depth + stuff.drag * wp.length(x - was)
        x += depth * up + _held_back(x - was, up, most, 1.0)
        if mood == _NEAR_TOOL and s.rim == 0.0:
            x = _from_under_blade(s, s.tool[world, now + 1], x)
    # A particle that a blade pinches, or that is found deep in another, is not shot away.
    moved = x - was
    most_squared = _larger(wp.length_sq(travel), _KICK * _KICK * diameter * diameter)
    if s.rim == 0.0 and wp.length_sq(moved) > most_squared:
        moved *= wp.sqrt(most_squared / wp.length_sq(moved))
    out[i] = _foreseen(s, x, moved)


@wp.kernel
def settle(s: KernelData, now: int, solved: wp.array[wp.spatial_vector]) -> None:
    """Take the frame's result, and count how long each particle has been at rest."""
    i = wp.tid()
    rested = s.rested[i]
    if s.mood[i] != 0:
        world, step = i // s.count, wp.spatial_bottom(solved[i])
        x = wp.spatial_top(solved[i]) - step
        speed = wp.length(x - s.position[i]) / (s.dt * float(s.substeps))
        rested = wp.where(speed < s.stuff[world].resting, wp.min(rested + 1, ASLEEP), 0)
        velocity = step / s.dt + wp.vec3(0.0, 0.0, s.gravity * s.dt)
        s.position[i] = x
        s.velocity[i] = wp.where(rested < ASLEEP, velocity, wp.vec3())
        if s.mood[i] == _NEAR_TOOL:
            here = _in_tool(s.tool[world, now], x)
            gap = wp.min(
                wp.length(here - _nearest(s, here, False)),
                wp.length(here - _nearest(s, here, True)),
            )
            wp.atomic_max(s.report, world, 1, 0.5 * (s.diameter + s.thickness) - gap)
    s.rested[i] = wp.where(s.stirred[i] != 0, wp.min(rested, ASLEEP - 2), rested)
