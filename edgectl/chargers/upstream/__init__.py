"""Forwarding to the operator's back end, which sees each charger as if connected directly."""
