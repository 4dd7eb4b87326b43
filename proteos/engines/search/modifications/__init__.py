"""Mass shifts: what they may be, where they lie, and what they are called."""
