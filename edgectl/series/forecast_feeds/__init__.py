"""The forecasts of a running station: services, their limits, and what is kept of each issue."""
