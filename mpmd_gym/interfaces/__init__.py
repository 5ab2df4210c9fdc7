"""What a learner sees and does. Each interface has a folder, and `driver` plays them all."""
