"""An outlet's limit: its states, the charging profiles that carry it, and their writers."""
