"""The stages that read Go records, a teacher's labels or AlphaGo's planes."""
