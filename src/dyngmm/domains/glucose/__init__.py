"""Glucose from a CGM: the consensus endpoints, and what clinicians expect to see.

Start at `domain.py`. The measures themselves are taken in `cgm/clinical/`.
"""
