"""`make install-check`: the package works away from the checkout, and offline."""
