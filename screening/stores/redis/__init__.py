"""The Redis store. It also runs on Valkey."""
