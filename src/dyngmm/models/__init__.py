"""The models. Each turns a time and a subject into a distribution."""
