"""Code that only the book needs. None of it is part of the `lattice` distribution."""
