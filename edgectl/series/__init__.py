"""Prices, wind, load and sessions, from files and feeds."""
