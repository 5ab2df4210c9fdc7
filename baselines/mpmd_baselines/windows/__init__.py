"""The rules that give each pair, or each group, a time at which it is matched."""
