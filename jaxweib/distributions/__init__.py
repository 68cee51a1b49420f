"""The distribution base class, the families, the generators and their properties."""
