"""The public answers on stability, each confirmed by a second method, under forcing too."""
