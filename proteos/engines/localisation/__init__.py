"""After the scores: where each modification lies, what it is called, and which peaks each match explains."""
