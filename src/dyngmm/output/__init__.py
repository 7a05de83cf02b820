"""Folders that we write to. A file is replaced or deleted only if we made it.

Start at `folder.py`.
"""
