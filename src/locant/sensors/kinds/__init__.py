"""The kinds of measurement that ship with Locant. Each file here has one, as its `MODEL`."""
