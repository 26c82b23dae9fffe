"""Reads time series of prices, generation and load, and sessions, from files and feeds."""
