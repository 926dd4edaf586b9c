"""One file of a log, step by step: its orders, its clock, what each row means, and the assets that rows stand for."""
