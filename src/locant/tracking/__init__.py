"""One tag's life: its start, its loss and its health; and the tracker of many tags."""
