"""Positions as network inputs."""
