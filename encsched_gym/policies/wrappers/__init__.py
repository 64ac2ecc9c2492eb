"""What the wrappers of a user's env do, found out by borrowing it and playing real episodes."""
