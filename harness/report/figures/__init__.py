"""What the figures show, as plain data, and the `draw_` modules that alone need matplotlib."""
