"""Trained networks that run without torch, and agents made from other trainers' work."""
