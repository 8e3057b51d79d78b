"""Risk in the market's terms: with the implied vols of Europeans held, or moved, in place of the model's surface."""
