"""The audit log: its kinds of record, their hash chain, and the exported file."""
