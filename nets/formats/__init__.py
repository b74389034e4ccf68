"""Kosumi's, KataGo's and Leela Zero's weight files."""
