"""Build, check and write the table of a receiver."""
