"""The training methods: one interface, one table, and a module for each method."""
