"""Measures the block's law while a run looks on, and keeps what is known of it."""
