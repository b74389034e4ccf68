"""Games and search, in NumPy and Numba. Nothing here imports JAX or another Kosumi folder."""
