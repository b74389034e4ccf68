"""The CPU's kernels: vectors, products, convolutions and attention."""
