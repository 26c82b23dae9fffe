"""Sends limits to a connected charger: its default profile, and a profile for each session."""
