"""A network in ONNX Runtime, and its quantisation to int8."""
