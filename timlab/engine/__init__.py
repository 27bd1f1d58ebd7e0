"""A web packed into arrays, with compiled rates, Jacobian and integrator."""
