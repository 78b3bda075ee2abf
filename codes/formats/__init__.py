"""Readers of files that hold a plain array, which may be a parity-check matrix or a base matrix."""
