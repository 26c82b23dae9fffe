"""An invented battery, and pieces of its profile."""

from tests.plant.bench import Registers

READINGS = """
read.power_kw = { address = 0, type = "int16" }
read.soc_percent = { address = 1, type = "uint16" }
"""
SETPOINT = '{ address = 10, type = "int16", value = "setpoint_kw" }'
STOP = '{ address = 10, type = "int16", value = 0 }'
CONTROL = f"control = {{ command = [{SETPOINT}], release = [{STOP}] }}"


def store():
    """A battery that gives what register 10 says."""
    device = Registers({0: 0, 1: 50, 10: 0, 11: 0, 12: 0})
    device.after_write = lambda span: device.put(0, [device.content[10]])
    return device
