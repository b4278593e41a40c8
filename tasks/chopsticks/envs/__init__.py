"""The tasks: holding, relocating and tracing."""
