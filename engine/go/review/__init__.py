"""Reviewing a game: what each move cost, as an annotated SGF and as a web page."""
