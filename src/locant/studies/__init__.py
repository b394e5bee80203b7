"""The papers' experiments, with the published figures beside the measured ones."""
