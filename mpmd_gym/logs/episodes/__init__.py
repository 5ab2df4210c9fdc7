"""From the rows that were read to episodes, with what the log itself did."""
