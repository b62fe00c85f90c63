"""Takes a loop, and gives it back. `machine` decides, and `executor` journals and then has `writer` act."""
