"""Pure decisions: no I/O, no clock, and nothing else of edgectl."""
