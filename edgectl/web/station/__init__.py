"""A station's API, pages, metrics and MQTT bridge."""
