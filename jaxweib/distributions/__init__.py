"""The model interface, the distribution base class, the generators and the families."""
