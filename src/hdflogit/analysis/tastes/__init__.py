"""Summarises how tastes change over time, and how they go together across categories."""
