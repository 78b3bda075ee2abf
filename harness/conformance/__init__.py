"""Try a plugin as a run would."""
