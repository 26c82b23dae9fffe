"""A data file's form: its bytes become a table of text, and its cells numbers and times."""
