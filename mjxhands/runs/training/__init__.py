"""What all methods that iterate share: a run, the loop between iterations, and its clock."""
