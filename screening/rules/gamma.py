"""A spending sequence γ: non-increasing, and summing to at most 1."""

from screening.rules.geometric import Geometric
from screening.rules.textbook import Textbook

Gamma = Geometric | Textbook
