"""The benchmark: its jobs, their runner, the summary of their results, and the report."""
