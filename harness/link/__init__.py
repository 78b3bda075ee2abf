"""From payload to LLRs: modulation, channel and demapper."""
