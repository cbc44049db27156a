"""What a fit hands back: its draws, diagnostics and provenance."""
