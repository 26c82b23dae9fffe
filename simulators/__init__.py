"""Emulated charging-station hardware."""
