"""Files in, through `readers/` and `load.py`; and rows back out, through `batches.py` and its like."""
