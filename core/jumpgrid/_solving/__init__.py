"""What does one grid give? A problem and its plan become the arrays that the time loop runs on."""
