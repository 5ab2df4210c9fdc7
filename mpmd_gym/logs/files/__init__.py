"""From a file or a DataFrame to a table, and the values in its cells."""
