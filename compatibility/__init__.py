"""The names of earlier releases, for programs that were written against them."""
