"""What is to be solved? A request becomes a problem, with its dates merged and today's events settled."""
