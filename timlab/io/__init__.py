"""Tables and webs, in and out of files."""
