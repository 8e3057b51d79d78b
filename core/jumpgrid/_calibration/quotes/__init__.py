"""From quotes as they come to clean implied vols: inversion, parity forwards and screening."""
