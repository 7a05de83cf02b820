"""Learn how a probability distribution changes in continuous time."""
