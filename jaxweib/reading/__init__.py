"""Tables of lifetimes, read from files as people save them."""
