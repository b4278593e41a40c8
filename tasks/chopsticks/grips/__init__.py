"""How a hand holds a tool: styles, poses by IK, and the forces that keep them."""
