"""Recordings of hands and objects: BVH, keypoints and animated glTF."""
