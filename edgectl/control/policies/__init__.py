"""Policies put a value on energy; bids and dispatch do the rest."""
