"""What each kind of file means. The cells of tables are read by `locant.tables`."""
