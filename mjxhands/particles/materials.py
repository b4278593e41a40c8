"""What particles are made of. A world has its own numbers, so one batch can hold any mixture."""

from typing import NamedTuple

REACH = 1.4  # diameters within which particles are neighbours
SLOTS = 20  # neighbours of a particle, springs included; a dense packing has 18 within reach


class Material(NamedTuple):
    friction: float = 0.0  # Coulomb's, between particles
    grip: float = 0.6  # Coulomb's, on the table
    viscosity: float = 0.0  # share of two neighbours' closing speed that each loses in a substep
    drag: float = 0.0  # share of its speed that a particle on the table loses in a substep
    cohesion: float = 0.0  # a length; neighbours attract with (this / diameter)² times their weight
    stiffness: float = 0.0  # share of a spring's stretch that each end takes up in a substep
    merges: float = 0.0  # diameters within which a spring forms: d_m of Algorithm 1
    breaks: float = 1e6  # diameters at which it breaks: d_b
    squeeze: float = 0.0  # length over rest length under which it yields: r_c of Algorithm 2
    stretch: float = 1e6  # and over which it does: r_s
    resting: float = 0.2  # speed under which a particle may fall asleep


MATERIALS = {
    "granular": Material(friction=0.8, grip=0.6, viscosity=0.15),
    "fluid": Material(grip=0.05, viscosity=0.08, drag=0.3, cohesion=0.16),
    "viscoplastic": Material(
        viscosity=0.06,
        drag=0.15,
        stiffness=0.15,
        merges=1.1,
        breaks=REACH,
        squeeze=0.85,
        stretch=1.15,
    ),
    "elastic": Material(viscosity=0.03, stiffness=0.09),
}
