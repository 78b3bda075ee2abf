"""The readers of matrix files, one for each format, and what they share."""
