"""Runs scenarios through the control code, without sockets or devices."""
