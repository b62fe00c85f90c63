"""Measures the law of a controller block from its signals, and compares it with what its tags claim."""
