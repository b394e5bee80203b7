"""The experiments of Mazomenos, Reeve, White and Brown's time-of-flight tracking system."""
