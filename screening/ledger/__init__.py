"""The audit log: hash-chained records, and the stores that keep them."""
