"""The app's start screen, and the examples that it offers."""
