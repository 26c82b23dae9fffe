"""Weather forecasts: their records, and what they say of the site's own generators."""
