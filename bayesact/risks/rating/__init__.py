"""Books that a tariff has rated."""
