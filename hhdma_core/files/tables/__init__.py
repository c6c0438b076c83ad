"""A file's cells as a `Table`, and what its columns, units and arrangement could mean."""
