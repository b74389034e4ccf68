"""AlphaGo's rollout policy, tree policy and reply cache (Extended Data Table 4)."""
