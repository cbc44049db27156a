"""The columns and rows that fits are given, checked and accounted for."""
