"""Many games at once, for training. It knows no game."""
