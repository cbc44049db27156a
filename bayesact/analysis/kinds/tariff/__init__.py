"""The tariff model."""
