"""The lab and its four widgets."""
