"""The vector decoder, which follows a static schedule with one frame in each lane."""
