"""Which proteins or sites differ between conditions."""
