"""Devices that describe themselves, by the SunSpec Alliance's information models."""
