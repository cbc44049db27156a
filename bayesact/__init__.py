"""Premiums, reserves and ruin probabilities with credible intervals."""
