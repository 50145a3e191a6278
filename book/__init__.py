"""The book: MyST notebooks, and in `book.support` the code that only they need."""
