"""Tells people of alerts and late vehicles, by webhook and ntfy."""
