"""Sites, measurements, tracks and their scores."""
