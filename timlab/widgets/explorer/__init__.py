"""The results explorer and its views."""
