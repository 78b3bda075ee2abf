"""report.html, and the choice of the tables and figures that it holds."""
