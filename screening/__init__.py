"""Screen trial candidates for treatment benefit, with a stated error guarantee."""
