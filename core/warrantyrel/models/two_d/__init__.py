"""A warranty that ends on age or usage, with a bivariate Weibull life (Jung and Bai)."""
