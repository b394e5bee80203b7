"""The particle engine: single-precision columns, and loops that all vectorise."""
