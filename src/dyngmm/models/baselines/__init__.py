"""The models that ours are compared with: MAF, KDE and GAMLSS. `kde.py` is the shortest."""
