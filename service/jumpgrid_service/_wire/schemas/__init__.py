"""The wire's objects. They check shapes and resolve dates; the solver's own constructors check ranges."""
