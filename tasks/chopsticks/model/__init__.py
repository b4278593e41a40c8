"""What is simulated: the arm and hand, the tool, and the things on the table."""
