"""What every package may use: errors, settings, files, limits and the like."""
