"""Station, feeder and scenario files as typed records."""
