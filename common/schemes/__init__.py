"""Which schemes there are, and what each needs of a driver."""
