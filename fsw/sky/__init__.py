"""Star catalogues, and the tables in which the kernels look stars up."""
