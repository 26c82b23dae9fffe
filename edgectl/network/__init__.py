"""Coordinators, the director, and the messages between them and stations."""
