"""Forecasts of wind and sun as a service issues them."""
