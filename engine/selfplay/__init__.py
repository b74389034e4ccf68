"""Many games at once, for training. Only `go` knows which game it is."""
