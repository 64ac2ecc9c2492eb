"""The three kinds of problem as users state them, the built-in tasks, and their files."""
