"""Checks over a finite horizon: Sections 2 to 4 of the paper, and its appendix."""
