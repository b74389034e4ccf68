"""Go as the search and self-play see it."""
