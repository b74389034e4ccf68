"""Networks: architectures, weight files and evaluators."""
