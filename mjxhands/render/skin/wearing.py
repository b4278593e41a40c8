"""Put skins in the place of the shapes that a model draws for our hands."""

import mujoco
import numpy as np

from mjxhands.hands.arm import SLEEVE
from mjxhands.hands.model import NAIL, SKIN
from mjxhands.render.skin.mesh import Skin, make_skins
from mjxhands.sim.stage import HIDDEN


def skins_for(spec: mujoco.MjSpec) -> list[Skin]:
    """The skins of the spec's hands. The capsules that they cover are hidden in it."""
    model = spec.compile()
    skins = make_skins(model)
    covered = {model.body(bone.body).name for skin in skins for bone in skin.skeleton.bones}
    for geom in (geom for name in covered for geom in spec.body(name).geoms):
        if any(np.allclose(geom.rgba, colour, atol=1e-4) for colour in (SKIN, NAIL, SLEEVE)):
            geom.group = HIDDEN
    return skins
