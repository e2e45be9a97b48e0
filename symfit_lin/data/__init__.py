"""Arrays, tables, files and chunks to checked float64 blocks."""
