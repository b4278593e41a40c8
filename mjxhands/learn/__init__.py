"""PPO and its parts."""
