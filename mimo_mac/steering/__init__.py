"""A scheduler's state as a program or a policy sees it, and the decisions that they take in its place."""
