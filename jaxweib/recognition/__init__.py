"""Tell whether a user's code still computes what it did when a program was compiled."""
