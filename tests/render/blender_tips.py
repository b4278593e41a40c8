"""Run by Blender: imports a GLB file, and writes where its fingertips are and how far the skin."""

import json
import sys
from pathlib import Path

import bpy
import numpy as np
from mathutils.bvhtree import BVHTree

np.bool = bool  # the importer of Debian's Blender uses this name, which Debian's NumPy lacks
source, out = sys.argv[-2:]
bpy.ops.wm.read_factory_settings(use_empty=True)
scene = bpy.context.scene
scene.render.fps = 60
bpy.ops.import_scene.gltf(filepath=source)
rigs = [each for each in scene.objects if each.type == "ARMATURE"]
last = max(action.frame_range[1] for action in bpy.data.actions)
found = {"frames": list(range(0, round(last), 25)), "tips": {}, "gaps": []}
for frame in found["frames"]:
    scene.frame_set(frame)
    for rig in rigs:
        skin = next(each for each in rig.children if each.name.endswith("_skin"))
        surface = BVHTree.FromObject(skin, bpy.context.evaluated_depsgraph_get())
        for bone in (bone for bone in rig.pose.bones if bone.name.endswith("_tip")):
            tip = rig.matrix_world @ bone.head
            found["tips"].setdefault(bone.name, []).append(list(tip))
            found["gaps"].append(surface.find_nearest(skin.matrix_world.inverted() @ tip)[3])
Path(out).write_text(json.dumps(found))
