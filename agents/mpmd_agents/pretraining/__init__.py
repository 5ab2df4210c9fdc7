"""How the shipped policies are made."""
