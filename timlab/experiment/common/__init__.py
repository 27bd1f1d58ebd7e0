"""What every kind of experiment needs: units, columns, and writing results into a web."""
