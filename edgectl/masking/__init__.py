"""Takes passwords, keys and drivers' tags out of what is logged, traced or sent for support."""
