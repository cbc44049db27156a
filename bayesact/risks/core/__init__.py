"""What every risk offers, and what the kinds of business share."""
