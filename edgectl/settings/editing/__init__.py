"""Changing a station file from a program, with its comments kept."""
