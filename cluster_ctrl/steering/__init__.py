"""A controller as a program sees it between two steps, and the decisions that the program takes in its place."""
