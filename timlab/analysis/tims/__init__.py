"""How strong TIMs are, where they sit, and which ones matter."""
