"""Integers: dives, a tree and the solver's MILP propose them, and the loop tries them."""
