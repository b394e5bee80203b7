"""The tracker and its filters, free of I/O."""
