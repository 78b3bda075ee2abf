"""The frame-by-frame decoder, for schedules that are chosen on the way."""
