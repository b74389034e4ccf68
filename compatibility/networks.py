"""Wrappers for the functions and classes that `kosumi.nets` had in earlier releases.

A name in this file is served from any old module under `kosumi.nets`, ahead of that module's new
home. Where the module's path has not changed, a name that it still defines comes first.
"""
