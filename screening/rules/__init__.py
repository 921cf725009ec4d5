"""Pure decision rules. They see p-values and nothing else."""
