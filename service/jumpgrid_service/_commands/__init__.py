"""The subcommands of `jumpgrid`, and what they share."""
