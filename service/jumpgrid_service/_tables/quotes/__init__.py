"""A table of quotes, made into the body of /calibrate. `chain.read_chain` is the way in."""
