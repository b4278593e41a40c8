"""The skin of our hands: one closed mesh on a skeleton. It is only drawn."""
