"""What the data say without a model, and how far a model lies from that."""
