"""What is known of each instrument: presets, stored calibrations, and what a run shows of its own."""
