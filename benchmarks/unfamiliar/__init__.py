"""Loops that the family of models does not contain."""
