"""Streams: opening one, deciding its arrivals, its status, and replaying or restoring its log."""
