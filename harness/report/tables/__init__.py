"""Rows laid out as tables of text, and written as plain text, Markdown or LaTeX."""

from .table import Table

__all__ = ["Table"]
