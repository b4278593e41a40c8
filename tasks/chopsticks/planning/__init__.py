"""Where the tips go: grasps, paths, and the arm's angles that follow them."""
