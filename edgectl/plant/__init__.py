"""The battery inverter, turbine and meters, over Modbus."""
