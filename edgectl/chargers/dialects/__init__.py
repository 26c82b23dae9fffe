"""One module for each OCPP version. Nothing outside knows the shape of its messages."""
