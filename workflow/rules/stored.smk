rule data:
    """The stored data. Nothing rebuilds it, so the raw files are not needed."""
    input:
        CHOICES,
        PANEL,
        expand(f"{OUT}/data/{{name}}.csv", name=["summary", "dropped", "brands"]),
