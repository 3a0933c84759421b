"""Any amplitude from momentum space: six functions → Gaussians → iΠ̂. docs/amplitudes.md derives the route."""
