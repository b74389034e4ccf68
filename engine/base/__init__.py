"""What every other folder stands on: kernels and their cache, atomics, errors, files, threads."""
