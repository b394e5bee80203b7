"""File and wire formats, free of methods. Every table is read through `table.read_table`."""
