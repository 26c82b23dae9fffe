"""A charger's transactions: which one a message belongs to, its tag, and its energy."""
