"""Who rides with whom: the policies, one run of them, and many sampled runs."""
