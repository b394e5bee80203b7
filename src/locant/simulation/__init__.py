"""Simulated sites, logs and truths."""
