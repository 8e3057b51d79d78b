"""The forward sweep: the time loop transposed, which carries a density from today to the maturity."""
