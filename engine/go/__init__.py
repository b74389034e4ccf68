"""The game of Go: its rules, notation, handicap and counting."""
