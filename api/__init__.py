"""The options of a player, building one from them, and the names of `import kosumi`."""
