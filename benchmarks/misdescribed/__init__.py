"""The whole service against blocks that differ from their profiles, and against right ones."""
