"""Prices for a running station: the services, the cache, and the book of what is known."""
