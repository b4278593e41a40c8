"""Speed beside the peers, and the commands behind docs/results.md."""
