"""The programs that measure what docs/speed.md and docs/results.md say."""
