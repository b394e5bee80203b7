"""Compiled loops: arrays in and out, no I/O and no checks of user input."""
