"""Hand models, reference clips, inverse kinematics and retargeting."""
