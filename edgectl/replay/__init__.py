"""Scenarios without sockets."""
