"""Users' own functions and classes: naming them, importing them, and telling when they have changed."""
