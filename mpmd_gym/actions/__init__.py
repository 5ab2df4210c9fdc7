"""What a learner sees and does. Each kind of action has a folder, and the engine plays them all."""
