"""General tools that know nothing of matching: errors, files, text, seeds and compiling."""
