"""The households' standard normal noise, and its maps to their parameters."""
