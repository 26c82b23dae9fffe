"""A station's own file and journal, as a station of a scenario."""
