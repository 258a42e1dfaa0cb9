"""Computes own-price elasticities, and how they differ between models."""
