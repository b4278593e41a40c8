"""Position-based dynamics in Warp kernels. Lengths are in any one unit; z is up."""
