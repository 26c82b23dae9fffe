"""The OCPP server, behind one outlet model."""
