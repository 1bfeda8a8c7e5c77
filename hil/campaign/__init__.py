"""Monte Carlo campaigns: many runs of one scenario, each with a seed and draws of its own."""
