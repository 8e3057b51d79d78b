"""Quotes by delta, as FX desks give them, turned into quotes by strike."""
