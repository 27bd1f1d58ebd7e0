"""Controls, tables, banners, jobs and file transfer. Nothing here knows of a lab."""
