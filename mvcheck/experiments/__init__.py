"""Measuring: experiments on a scheme, which give estimates. Nothing here decides or explains."""
