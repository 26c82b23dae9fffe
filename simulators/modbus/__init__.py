"""Inverters and meters that are Modbus servers."""
