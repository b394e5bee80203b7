"""The one table reader, from bytes to columns found by meaning; and the one writer."""
