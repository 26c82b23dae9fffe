"""A charger's transactions: which one a message belongs to, and its energy."""
