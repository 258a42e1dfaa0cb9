"""Checks the answers and forecasts of demand, against simulated and real receipts."""
