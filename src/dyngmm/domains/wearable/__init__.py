"""What a wearable adds to the comparison and the page. Start at `domain.py`."""
