"""The OCPP server. The rest of the controller sees only `charge_points` and `outlet`.

`wire` and `dialects` carry and read messages, `sessions` books transactions and their energy,
`limits` keeps each outlet's limit, `limit_writers` sends it, and `upstream` relays to the
operator's back end.
"""
