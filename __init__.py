"""Kosumi, a Go engine."""

from .compatibility.loader import serve_old_names

serve_old_names()
