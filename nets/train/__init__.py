"""Training of the networks and of the rollout policy."""
