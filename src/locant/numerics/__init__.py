"""The compiler's set-up, small algebra and random numbers."""
