"""What the wrappers of a user's env do, found out by running a stand-in for it."""
