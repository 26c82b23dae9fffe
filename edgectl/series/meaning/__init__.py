"""What a table means: its roles, unit, zone and stamps, and the series that they give."""
