"""How a tag moves between measurements."""
