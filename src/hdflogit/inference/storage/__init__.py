"""A fit on disk: its folder, its checkpoint and its draws."""
