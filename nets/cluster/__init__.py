"""Work on a Ray cluster. No other part of Kosumi imports Ray."""
