"""Judges how a loop behaves on its new tuning."""
