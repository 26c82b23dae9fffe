"""An outlet's limit, without I/O: its states, and the charging profiles that carry it."""
