"""Compiled geometry, fitting and association for discs that break beams."""
