"""The paper's method: expectile fits, and the AMP and score tests that contrast them."""
