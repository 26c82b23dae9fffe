"""From a TCP connection to calls and answers. Nothing here knows of charging."""
