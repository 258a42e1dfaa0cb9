"""One scanner delivery each, to purchases."""
