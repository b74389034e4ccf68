"""The board: chains, liberties, hashing, ko, ladders, pass-alive area and counting."""
