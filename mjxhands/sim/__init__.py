"""Rigid bodies: one interface, three back ends."""
