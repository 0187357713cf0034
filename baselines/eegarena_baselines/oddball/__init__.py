"""xDAWN, hidden Markov models and classifiers for evoked responses."""
