"""Hybrid inverters by family, written from working drivers and not tried against hardware."""
