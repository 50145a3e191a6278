"""Benchmarks, the recording of slow experiments, and the reading of those records."""
