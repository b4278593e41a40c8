"""JAX functions as ONNX models."""
