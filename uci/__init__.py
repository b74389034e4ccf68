"""UCI and USI, the protocols of chess and shogi."""
