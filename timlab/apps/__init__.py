"""The lab as a web app."""
