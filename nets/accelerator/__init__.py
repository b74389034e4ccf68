"""A network in JAX, for a GPU or TPU."""
