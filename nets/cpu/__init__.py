"""The tuned CPU path: int8 in ONNX Runtime, or float32 Winograd kernels, whichever is faster."""
