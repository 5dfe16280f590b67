"""The formula language: text in, a tree of `mvcheck.equations.expression` out."""
