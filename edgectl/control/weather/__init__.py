"""What forecasts say of the power of a station's own generators, learned from its meter."""
