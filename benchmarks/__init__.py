"""Speed, memory and accuracy: `python -m benchmarks.run`. Not part of the distribution."""
