"""The `kosumi` command: parses options and wires the other folders together."""
