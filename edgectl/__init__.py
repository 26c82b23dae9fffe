"""Controller for the gateway of an EV charging station."""
