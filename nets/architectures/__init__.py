"""Each network, written once as calls on `Operations`."""
