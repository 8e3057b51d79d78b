"""A model on a grid: generators, propagators and their cache. They know no contract."""
