"""One job fitted to many patterns. docs/series.md describes it."""
