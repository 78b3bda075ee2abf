"""Decode seeded frames, or a user's own, under schedules."""
